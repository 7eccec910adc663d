"""A row with only one person is someone without a partner; or it is no row of the table at all."""

import re

import numpy as np

from episim.basics.arrays import Truths
from episim.inputs import numerals
from episim.inputs.edges import EdgeList
from episim.inputs.table import Table

_FOOTNOTE = re.compile(
    r"(grand |sub)?totals?\b.*|sum|mean|average|\(?\d+ (rows?|records?).*|.*:( .*)?|(\S+ ){4}.*"
    r"|(week|day|wave|session|round|part|sheet) \d+|.*[;|\t].*|\W+",
    re.IGNORECASE,
)
_GLANCE = 1000  # labels


def pairs_only(table: Table, edges: EdgeList, is_nobody: Truths) -> tuple[EdgeList, Truths]:
    """`edges` are all the rows, and `is_nobody` marks labels. Also returns the rows that stay."""
    lacks_source, lacks_target = is_nobody[edges.sources], is_nobody[edges.targets]
    is_lone = lacks_source | lacks_target
    if (lacks_source.all() or lacks_target.all()) and np.sum(lacks_source ^ lacks_target) > 2:
        cause = "one of the two columns has nobody at all, so there would be no edge"
        table.doubt_rows(is_lone, cause, "Check columns=")
    _check_no_notes(table, edges, is_nobody, is_lone)
    _check_not_ditto(table, edges, lacks_source, lacks_target)
    table.tell_of_dropping(is_lone, "an end is nobody", "The other end is still a node")
    return edges.without_nodes(is_nobody)


def _check_no_notes(table: Table, edges: EdgeList, is_nobody: Truths, is_lone: Truths) -> None:
    """A total or a heading would become a person."""
    is_linked = np.zeros(len(is_nobody), bool)
    is_linked[edges.sources[~is_lone]] = is_linked[edges.targets[~is_lone]] = True
    linked = [str(edges.labels[k]).strip() for k in np.flatnonzero(is_linked)[:_GLANCE].tolist()]
    are_numbered = bool(linked) and all(map(numerals.is_number, linked))
    if any(map(_FOOTNOTE.fullmatch, linked)):
        return

    known = set(linked) if not any(" " in text for text in linked) else set()
    is_note = np.zeros(len(is_nobody), bool)
    for k in np.flatnonzero(~(is_linked | is_nobody)).tolist():
        text = str(edges.labels[k]).strip()
        if are_numbered:
            is_note[k] = not numerals.is_number(text)
        else:  # a row with another delimiter is one cell, which holds two people
            words = re.split(r"[,\s]+", text)
            is_a_pair = len(words) > 1 and not known.isdisjoint(words[:2])
            is_note[k] = is_a_pair or bool(_FOOTNOTE.fullmatch(text))
    table.doubt_rows(
        edges.rows_with(is_note),
        "the row has one label, which is unlike the others and may be a note",
        "Delete the row; or, if it is a person, name them in nodes= instead",
    )


def _check_not_ditto(
    table: Table, edges: EdgeList, lacks_source: Truths, lacks_target: Truths
) -> None:
    """A pivot table names each source once, and leaves a blank for "as above"."""
    n_runs = np.sum(lacks_source[1:] & ~lacks_source[:-1])
    are_many = n_runs > 1 and lacks_source.mean() > 0.5
    if lacks_source[0] or lacks_target.any() or not are_many:
        return
    named = edges.sources[~lacks_source]
    names_each_once = len(np.unique(named)) == len(named)
    is_line_list = len(np.unique(edges.targets)) == len(edges.targets)  # each case has one row
    if names_each_once and not is_line_list:
        table.doubt_rows(
            lacks_source,
            'the source is missing, which may mean nobody, or "as above"',
            "For the second, fill the column down",
        )
