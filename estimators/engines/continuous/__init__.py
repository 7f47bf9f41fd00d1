"""The engine of continuous time, in which a fish may move, be heard, be caught and die at any moment.

A fish's time is cut into links: at each edge of a step, wherever its receivers or tags change, and at each sighting
whose moment is known. A link holds the area in which the fish was last heard, if any, and how the link ended. Each link
is a matrix of probabilities between hidden states, and the likelihood of a fish is the product of its links.

    receivers.py    who listens, where and when, for each type of tag
    sightings.py    the recaptures and positions, whose moments are known
    timeline.py     the links of each fish
    arrange.py      the distinct links, as padded arrays
    rates.py        the rates between hidden states
    passages.py     the probabilities over a length of time, by the matrix exponential
    endings.py      the probabilities of what is seen as a link ends
    likelihood.py   the links' matrices, with the ways in which a tag may fail
    chains.py       their products, fish by fish
    walk.py         the loop that multiplies them out, and its gradient
"""
