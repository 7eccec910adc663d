"""From a user's data to plain arrays of edges and contacts. All guessing is here, and is done once.

    files/     a file  ──►  a `Table`, which is a data frame that can cite its rows
    objects    a frame ──►  the same
                              ├─ edge_table ──► `EdgeList`, for a `Network`
                              └─ records    ──► `Records`, for a `ContactSequence`

On the way, each question has its module. What the user has answered is in their `wishes`.

    which column is what?      columns, by their usual `names`
    who are the people?        people; not `nobody`, no `twins`, no notes among the `lone_ends`
    who else is there?         roster; and what `konect` declares
    what are the numbers?      values, in any country's `numerals`
    which rows are edges?      ties, which a 0 denies; `mirrors`, which repeat another
    which way do they go?      direction
    when, and for how long?    times, but for `clock_slips`; lengths, or else one of the `steps`

A table that is a `square` is a `matrix`. That and a graph need no guess about their columns, and go
straight to an `EdgeList`. `membership`, `no_group` and `contact_matrix` serve `Groups`.
"""
