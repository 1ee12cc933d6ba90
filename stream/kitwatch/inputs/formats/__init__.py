"""From bytes to lines and cells, whatever they mean."""
