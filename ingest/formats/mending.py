"""Rewrite what is valid in GraphML, GEXF and GML, but that networkx refuses or passes over."""

import copy
import re
from typing import Any
from xml.etree import ElementTree

_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"


def mended_gml(text: str) -> str:
    """networkx takes 5e-05 for the number 5 and a key, and refuses a repeated edge outside a multigraph."""
    if re.search(r"\s[-+]?[0-9]+[eE][-+]?[0-9]", text):
        number = r'"[^"]*"|(?<=\s)([-+]?[0-9]+)([eE][-+]?[0-9]+)'
        text = re.sub(number, lambda found: f"{found[1]}.0{found[2]}" if found[1] else found[0], text)
    if not re.search(r"\bmultigraph\s+[01]", text):
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    return text


def mended_graphml(data: bytes) -> bytes:
    """With inner graphs moved up, defaults for all elements given to the edges, and one direction."""
    data = data.replace(b"<graphml>", b'<graphml xmlns="%b">' % _GRAPHML[1:-1].encode(), 1)
    if len(re.findall(rb"<graph[\s>]", data)) < 2 and not re.search(rb"<default|\sdirected\s*=", data):
        return data
    root = ElementTree.fromstring(data)
    for key in root.iter(f"{_GRAPHML}key"):
        if key.get("for", "all") == "all":
            key.set("for", "edge")
    for top in root.findall(f"{_GRAPHML}graph"):
        edges = []
        for graph in list(top.iter(f"{_GRAPHML}graph")):
            default = "true" if graph.get("edgedefault", top.get("edgedefault")) == "directed" else "false"
            edges += [
                (edge, edge.attrib.pop("directed", default) in ("true", "1"))
                for edge in graph.findall(f"{_GRAPHML}edge")
            ]
            if graph is not top:
                top.extend([each for each in graph if each.tag != f"{_GRAPHML}data"])
                graph.clear()
        if edges:
            top.set("edgedefault", _one_direction(top, edges))
    return ElementTree.tostring(root)


def mended_gexf(data: bytes) -> bytes:
    """With the namespace that networkx knows, and one direction."""
    data = re.sub(
        rb"""(xmlns(?::viz)?\s*=\s*["'])https?://(?:www\.)?gexf\.net/1\.([0-9])(?:draft)?""",
        lambda found: found[1] + b"http://www.gexf.net/1.%bdraft" % (b"1" if found[2] <= b"1" else b"2"),
        data,
    )
    if not re.search(rb"<edge\s[^>]*\btype\s*=", data):
        return data
    root = ElementTree.fromstring(data)
    for graph in root.findall("{*}graph"):
        for listed in graph.findall("{*}edges")[:1]:
            default = graph.get("defaultedgetype", "undirected")
            kinds = [edge.attrib.pop("type", default) for edge in listed]
            direction = _one_direction(
                listed,
                [(edge, kind == "directed") for edge, kind in zip(listed, kinds, strict=True)],
                default == "directed" and "mutual" in kinds,
            )
            graph.set("defaultedgetype", direction)
    return ElementTree.tostring(root)


def _one_direction(parent: Any, edges: list[tuple[Any, bool]], is_directed: bool = False) -> str:
    """If any of the edges is directed, add the way back of each that is not."""
    if not is_directed and not any(directed for _, directed in edges):
        return "undirected"
    for edge, directed in edges:
        if not directed and edge.get("source") != edge.get("target"):
            back = copy.deepcopy(edge)
            back.attrib |= {"source": edge.get("target"), "target": edge.get("source")}
            parent.append(back)
    return "directed"
