"""Small inputs beside the main one."""
