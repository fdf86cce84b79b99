"""Score artifact removal on signal whose clean form is known."""
