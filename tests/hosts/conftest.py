from tests.client.support import client, create, name, own_folders, spawn  # noqa: F401
