"""From a user's data to plain arrays of edges and contacts. All guessing is here, and is done once.

    files/     a file  ──►  a `Table`, which is a data frame that can cite its rows
    objects    a frame ──►  the same
                              ├─ edge_table ──► `EdgeList`, for a `Network`
                              └─ records    ──► `Records`, for a `ContactSequence`

On the way, `columns` finds which column is what; `people` reads the nodes, `values` the weights,
and `times` and `lengths` the clock. Matrices and graphs need no guess about their columns, and go
straight to an `EdgeList`. `membership`, `no_group` and `contact_matrix` serve `Groups`.
"""
