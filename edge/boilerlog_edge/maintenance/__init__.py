"""Looking after a store: backups, repair, renaming, import and export."""
