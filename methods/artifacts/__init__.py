"""Remove artifacts from an LFP. Each kind of artifact has a subpackage, and what they share lies here."""
