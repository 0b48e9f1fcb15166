"""Typical handbook properties of materials that are often heated. A file may override any of them."""

# In US units, as the handbooks give them. `specific_heat` is of the coldest phase listed.
MATERIALS: dict[str, dict[str, str]] = {
    "water": {
        "density": "8.34 lb/gal",
        "specific_heat": "0.49 Btu/lb*F",
        "melts_at": "32 degF",
        "heat_of_fusion": "144 Btu/lb",
        "specific_heat_liquid": "1.0 Btu/lb*F",
        "boils_at": "212 degF",
        "heat_of_vaporisation": "970 Btu/lb",
        "specific_heat_vapour": "0.48 Btu/lb*F",
    },
    "paraffin": {
        "density": "56 lb/ft3",
        "specific_heat": "0.70 Btu/lb*F",
        "melts_at": "133 degF",
        "heat_of_fusion": "63 Btu/lb",
        "specific_heat_liquid": "0.71 Btu/lb*F",
    },
    "aluminium": {
        "density": "169 lb/ft3",
        "specific_heat": "0.23 Btu/lb*F",
        "melts_at": "1221 degF",
        "heat_of_fusion": "171 Btu/lb",
        "specific_heat_liquid": "0.27 Btu/lb*F",
    },
    "lead": {
        "density": "708 lb/ft3",
        "specific_heat": "0.031 Btu/lb*F",
        "melts_at": "621 degF",
        "heat_of_fusion": "10 Btu/lb",
        "specific_heat_liquid": "0.035 Btu/lb*F",
    },
    "tin": {
        "density": "455 lb/ft3",
        "specific_heat": "0.056 Btu/lb*F",
        "melts_at": "449 degF",
        "heat_of_fusion": "25.5 Btu/lb",
        "specific_heat_liquid": "0.058 Btu/lb*F",
    },
    "ethanol": {
        "density": "6.59 lb/gal",
        "specific_heat": "0.60 Btu/lb*F",
        "boils_at": "173 degF",
        "heat_of_vaporisation": "364 Btu/lb",
        "specific_heat_vapour": "0.40 Btu/lb*F",
    },
    "steel": {"density": "490 lb/ft3", "specific_heat": "0.12 Btu/lb*F"},
    "stainless steel": {"density": "500 lb/ft3", "specific_heat": "0.12 Btu/lb*F"},
    "copper": {"density": "559 lb/ft3", "specific_heat": "0.093 Btu/lb*F"},
    "brass": {"density": "530 lb/ft3", "specific_heat": "0.091 Btu/lb*F"},
    "glass": {"density": "156 lb/ft3", "specific_heat": "0.20 Btu/lb*F"},
    "polypropylene": {"density": "56.5 lb/ft3", "specific_heat": "0.46 Btu/lb*F"},
    "mineral oil": {"density": "7.3 lb/gal", "specific_heat": "0.45 Btu/lb*F"},
    "vegetable oil": {"density": "7.7 lb/gal", "specific_heat": "0.48 Btu/lb*F"},
    "ethylene glycol": {"density": "9.3 lb/gal", "specific_heat": "0.58 Btu/lb*F"},
    "air": {"density": "0.075 lb/ft3", "specific_heat": "0.24 Btu/lb*F"},
}
MATERIALS["aluminum"] = MATERIALS["aluminium"]
