"""The last step of a job: the changes, the report, the catalog and the manifest."""
