"""All that exists only so that the pickles of older releases open."""
