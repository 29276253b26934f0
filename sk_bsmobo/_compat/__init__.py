"""All that exists only so that the pickles and files of older releases open."""
