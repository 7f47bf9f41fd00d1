"""The files that networks and makers of tags deliver. To read another, add its `Layout` to a list in this folder."""

from . import actel, etn, glatos, imos, otn, pit, receivers, wildlife_computers

#: A file is given the first of these that fits it, for each role.
KNOWN_LAYOUTS = [
    *otn.LAYOUTS,
    *glatos.LAYOUTS,
    *etn.LAYOUTS,
    *imos.LAYOUTS,
    *receivers.LAYOUTS,
    *pit.LAYOUTS,
    *actel.LAYOUTS,
    *wildlife_computers.LAYOUTS,
]

USELESS_TABLES = [
    *glatos.USELESS_TABLES,
    *etn.USELESS_TABLES,
    *receivers.USELESS_TABLES,
    *wildlife_computers.USELESS_TABLES,
]
