from tests.client.support import client, create, name, own_folders, spawn  # noqa: F401
from tests.hosts.cluster import cluster  # noqa: F401
