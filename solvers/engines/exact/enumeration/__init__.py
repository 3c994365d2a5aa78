"""Every plan of the general model, each solved on its own: the check on the other engines."""
