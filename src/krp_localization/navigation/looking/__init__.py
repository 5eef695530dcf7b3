"""Looking around: the short, slow motion that lets a lost robot find out where it is."""
