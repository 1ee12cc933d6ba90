"""kitwatch finds the items that hold up an assembly line's kits."""
