"""Text, numbers and tables as people and programs write them. The other packages all stand on this one."""
