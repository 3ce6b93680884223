"""The objectives by name. Imports none of them until asked, because `--help` reads this."""

#: name -> (module, class, one line for the help)
OBJECTIVES = {
    "coverage": ("coverage", "Coverage", "Rows that cover the most items."),
    "neighbors": ("graphs.neighbors", "Neighbors", "Nodes that point to the most nodes."),
    "influence": (
        "graphs.influence",
        "Influence",
        "Nodes, and a topic each, that spread furthest.",
    ),
    "revenue": ("graphs.revenue", "Revenue", "Nodes whose edges bring the most revenue."),
    "entropy": ("sensors.entropy", "Entropy", "Sites, and a sensor each, that tell the most."),
    "logdet": (
        "sensors.logdet",
        "LogDet",
        "Sensors that best rebuild a field, or diverse vectors.",
    ),
    "facility": ("facility", "Facility", "Vectors that best stand for all the others."),
    "features": ("features", "Features", "Rows that bring the most of every feature."),
}
