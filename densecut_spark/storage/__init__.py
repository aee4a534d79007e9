"""Locations; the file systems, credentials and retries that reach them; and the manifests of folders."""
