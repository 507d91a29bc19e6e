"""Tables with a time column, read as people and portals save them."""
