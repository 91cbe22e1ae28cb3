"""All that is read from users: text, tables, graph files, units and plug-ins."""
