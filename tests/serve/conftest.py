from tests.command.conftest import in_empty_folder  # noqa: F401
