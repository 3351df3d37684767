"""The only reader of users' files: schema, loading, data tables and splitting."""
