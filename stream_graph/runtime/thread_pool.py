"""Fork and join inside compiled code, on the package's own threads.

`in_parallel(body, workers, args)` calls `body(worker, workers, *args)` once for each worker and returns when all are
done. A fork is a few atomic writes, so it pays for a frontier of some hundred edges, and unlike `prange` it adds
nothing to compile time, can be entered by any number of Python threads, survives fork(), and lets threads be pinned
without touching those of other numba users.

The shares are not sure to run at the same time: the caller takes over any that no thread has begun, and runs all of
them if the pool is busy. So a body may wait for a lock that a running share holds, but never for a share to start.
"""

import ctypes
import os
import threading
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from stream_graph.runtime.atomics import atomic_add, atomic_exchange, atomic_load, atomic_store, compare_and_swap
from stream_graph.runtime.jit import compiled_for, helper, inline, kernel
from stream_graph.runtime.machine import back_off, call_symbol

MAX_THREADS = 1024
LINE = 16  # int64 words in two cache lines: the distance at which threads' counters do not disturb each other

# The board has a line for the job, then one for each thread.
_BUSY, _HIRED, _BODY, _ARGS, _WORKERS, _HANDS, _FAILED = range(7)
_STATE, _ALARM = range(2)
_IDLE, _POSTED, _RUNNING, _ASLEEP = range(4)
_SPINS_BEFORE_SLEEP = 2000  # about a millisecond: longer than the gap between two small batches

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_SHARE = ir.FunctionType(_I64, [_I64, _I64, _I64])

_python = ctypes.PyDLL(ctypes.pythonapi._name, handle=ctypes.pythonapi._handle)
_python.PyMem_RawCalloc.restype = _python.PyThread_allocate_lock.restype = ctypes.c_void_p
# Never freed: the threads still read it while the interpreter shuts down.
_address = _python.PyMem_RawCalloc(ctypes.c_size_t((MAX_THREADS + 1) * LINE), ctypes.c_size_t(8)) + 127 & ~127
_board = np.asarray((ctypes.c_int64 * (MAX_THREADS * LINE)).from_address(_address), np.int64)
binding.add_symbol("streamgraph_board", _address)


@intrinsic
def _shared_board(typing_context: Any) -> Any:
    board_type = types.int64[::1]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = "streamgraph_board"
        symbol = builder.module.globals.get(name) or ir.GlobalVariable(builder.module, ir.ArrayType(_I64, 0), name)
        board = context.make_array(board_type)(context, builder)
        data = builder.bitcast(symbol, _I64.as_pointer())
        shape, size = [_I64(MAX_THREADS * LINE)], _I64(8)
        context.populate_array(board, data=data, shape=shape, strides=[size], itemsize=size, meminfo=None)
        return board._getvalue()

    return board_type(), build


@intrinsic
def _sleep_on(typing_context: Any, alarm: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        call_symbol(builder, "PyThread_acquire_lock", _I32, [builder.inttoptr(args[0], cgutils.voidptr_t), _I32(1)])

    return types.void(types.int64), build


@intrinsic
def _ring(typing_context: Any, alarm: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        call_symbol(builder, "PyThread_release_lock", ir.VoidType(), [builder.inttoptr(args[0], cgutils.voidptr_t)])

    return types.void(types.int64), build


@intrinsic
def _call_share(typing_context: Any, body: Any, args: Any, worker: Any, workers: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], _SHARE.as_pointer()), values[1:])

    return types.int64(*[types.int64] * 4), build


@inline
def _work_as(board: np.ndarray, hand: int) -> None:
    for worker in range(hand, board[_WORKERS], board[_HANDS]):
        if _call_share(board[_BODY], board[_ARGS], worker, board[_WORKERS]):
            atomic_add(board, _FAILED, 1)


@kernel
def _serve(hand: int) -> None:
    """The life of one thread. Hand 0 is whoever forks, so for it this only loads the code."""
    board, state = _shared_board(), hand * LINE + _STATE
    spins = 0
    while hand > 0:
        if atomic_load(board, state) == _POSTED and compare_and_swap(board, state, _POSTED, _RUNNING):
            _work_as(board, hand)
            atomic_store(board, state, _IDLE)
            spins = 0
        elif spins > _SPINS_BEFORE_SLEEP and compare_and_swap(board, state, _IDLE, _ASLEEP):
            _sleep_on(board[hand * LINE + _ALARM])
            spins = 0
        else:
            spins = back_off(spins)


@helper
def _fork(body: int, args: int, workers: int) -> bool:
    """Run the shares, and return whether one raised."""
    board = _shared_board()
    failed = 0
    if workers > 1 and compare_and_swap(board, _BUSY, 0, 1):
        hands = min(workers, atomic_load(board, _HIRED) + 1)
        board[_BODY], board[_ARGS], board[_WORKERS], board[_HANDS], board[_FAILED] = body, args, workers, hands, 0
        for hand in range(1, hands):
            if atomic_exchange(board, hand * LINE + _STATE, _POSTED) == _ASLEEP:
                _ring(board[hand * LINE + _ALARM])
        for hand in range(hands):
            if hand == 0 or compare_and_swap(board, hand * LINE + _STATE, _POSTED, _IDLE):
                _work_as(board, hand)
        for hand in range(1, hands):
            spins = 0
            while atomic_load(board, hand * LINE + _STATE) == _RUNNING:
                spins = back_off(spins)
        failed = board[_FAILED]
        atomic_store(board, _BUSY, 0)
    else:
        for worker in range(workers):
            failed += _call_share(body, args, worker, workers)
    return failed > 0


def _share_function(context: Any, module: Any, compiled: Any, args_type: Any) -> Any:
    """A C function (address of the arguments, worker, workers) that calls the body and returns whether it raised."""
    name = f"share.{compiled.fndesc.mangled_name}"
    if name in module.globals:
        return module.globals[name]
    share = ir.Function(module, _SHARE, name)
    share.linkage = "internal"
    builder = ir.IRBuilder(share.append_basic_block())
    packed = builder.load(builder.inttoptr(share.args[0], context.get_value_type(args_type).as_pointer()))
    args = [*share.args[1:], *cgutils.unpack_tuple(builder, packed, len(args_type))]
    status, _ = context.call_internal_no_propagate(builder, compiled.fndesc, compiled.signature, args)
    builder.ret(builder.zext(status.is_error, _I64))
    return share


@intrinsic
def in_parallel(typing_context: Any, body: Any, workers: Any, args: Any) -> Any:
    """Run the helper `body(worker, workers, *args)` for each worker in range(workers)."""
    args = types.BaseTuple.from_types([types.unliteral(arg) for arg in args])
    compiled = compiled_for(body.dispatcher, (types.int64, types.int64, *args))
    fork = compiled_for(_fork, (types.int64,) * 3)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        context.add_linking_libs([compiled.library, fork.library])
        share = _share_function(context, builder.module, compiled, args)
        packed = cgutils.alloca_once(builder, values[2].type)
        builder.store(values[2], packed)
        addresses = [builder.ptrtoint(pointer, _I64) for pointer in (share, packed)]
        failed = context.call_internal(builder, fork.fndesc, fork.signature, [*addresses, values[1]])
        with cgutils.if_unlikely(builder, failed):
            context.call_conv.return_user_exc(builder, RuntimeError, ("compiled code raised on a worker thread",))

    return types.void(body, types.int64, args), build


@inline
def share_of(count: int, worker: int, workers: int) -> tuple[int, int]:
    """The bounds of one worker's even share of range(count)."""
    return count * worker // workers, count * (worker + 1) // workers


_threads: list[threading.Thread] = []
_hiring = threading.Lock()


def hire(threads: int) -> list[threading.Thread]:
    """Make sure that `threads` shares can run at once, and return the threads that serve workers 1 and up."""
    if len(_threads) + 1 < threads:
        with _hiring:
            _serve(0)
            for hand in range(len(_threads) + 1, min(threads, MAX_THREADS)):
                alarm = _python.PyThread_allocate_lock()
                _python.PyThread_acquire_lock(ctypes.c_void_p(alarm), 1)
                _board[hand * LINE + _ALARM] = alarm
                thread = threading.Thread(target=_serve, args=(hand,), name=f"streamgraph-{hand}", daemon=True)
                thread.start()
                _threads.append(thread)
                _board[_HIRED] = hand
    return _threads


def _forget_threads() -> None:
    global _hiring
    _hiring = threading.Lock()
    _threads.clear()
    _board[:] = 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)
