"""The EIC codes of the Nordic bidding zones and control areas."""

ZONES = {
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "FI": "10YFI-1--------U",
}
CONTROL_AREAS = {
    "SE": "10YSE-1--------K",
    "NO": "10YNO-0--------C",
    "DK": "10Y1001A1001A796",
    "FI": ZONES["FI"],
}


def area_name(code: str) -> str:
    """The zone or country that has this code, or else the code itself."""
    return next((name for name, known in (ZONES | CONTROL_AREAS).items() if known == code), code)
