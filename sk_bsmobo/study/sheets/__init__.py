"""Keep a study and a spreadsheet in agreement.

``formats`` turns a file into cells, ``_table`` reads the runs in them, ``_merge`` compares those
with the study and with ``_memory`` of earlier calls, and ``_sync`` commits to both sides.
"""

from ._sync import sync_sheet

__all__ = ["sync_sheet"]
