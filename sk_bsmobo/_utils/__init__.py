"""Parameter rules, limits, threads, cells and pickling. They import no other part."""
