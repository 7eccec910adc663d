"""From a file to a `Table`; or to edges, if it is a matrix or a graph. Its content tells which.

First `unpack` gets the text, by `decoding` it or from a `workbook`. Then `by_format` takes it as

    a graph    one of the `formats`: `graphml`, `gexf`, `pajek`, `ucinet` or GML, each of which
               gives a `declared_graph`; or `matrix_market`
    a matrix   `written_matrix`
    a table    `delimited`, from its `separators`, its `heading` and its `body`

and adds the people in an archive's `node_table`.
"""
