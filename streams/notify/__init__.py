"""Tell people which patients need attention. This package shows the statuses in the archive, and judges nothing.

`news` finds the patients to look at, and `settling` holds them until `pipeline` shows that their upload has been judged
whole. For each of the `receivers`, a `courier` works out the `notice` that is due by the `ledger`, and sends its
`wording`. `notifier` runs them all.
"""
