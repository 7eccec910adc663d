"""GraphML. NetworkX's parser misses directed="1", and loses parallel edges that share an ID."""

from xml.etree.ElementTree import Element

from episim.inputs.files.declared_graph import DeclaredEdge, DeclaredGraph


def parse(root: Element) -> DeclaredGraph:
    graphs = root.findall(".//{*}graph")
    if len(graphs) != 1:
        raise ValueError(f"it holds {'more than one graph' if graphs else 'no <graph> element'}")
    if root.find(".//{*}hyperedge") is not None:
        raise ValueError("it has hyperedges. Write the pairs of each as edges")
    keys = [key for key in root.findall("{*}key") if key.get("for", "all") in ("edge", "all")]
    titles = {key.get("id"): key.get("attr.name", key.get("id", "")) for key in keys}
    defaults = {titles[key.get("id")]: d.text for key in keys for d in key.findall("{*}default")}

    is_directed = graphs[0].get("edgedefault") == "directed"
    links = []
    for edge in graphs[0].iterfind("{*}edge"):
        own = {titles.get(data.get("key"), ""): data.text for data in edge.iterfind("{*}data")}
        is_one_way = edge.get("directed", str(is_directed)).lower() in ("true", "1")
        links.append(
            DeclaredEdge(edge.attrib["source"], edge.attrib["target"], is_one_way, defaults | own)
        )
    return DeclaredGraph(
        [node.attrib["id"] for node in root.iterfind(".//{*}node")], links, is_directed
    )
