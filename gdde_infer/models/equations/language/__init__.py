"""From the text of the equations to a checked system. The text is never evaluated."""
