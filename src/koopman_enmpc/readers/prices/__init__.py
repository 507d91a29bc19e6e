"""Price files, and the built-in series.

docs/prices.md has the main rules. These are the finer ones.

Sheets or JSON lists with the same columns are joined. Auctions that follow each other give a
warning. The unit is the first of `--unit`, one beside the numbers, the header, a column and the
title. A time starts its interval, unless it is named as an end, matches an end beside it, or the
days end at `24:00`. A price holds until its stated end, or the next row within an hour. The order
of the rows tells the two passes of a doubled hour apart, and a row for a skipped hour is dropped.
"""
