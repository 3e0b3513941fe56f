"""A small exchange file of our own making, in each of DATRAS's layouts."""

import io
import zipfile

SHARED = {
    "old": "RecordType,Quarter,Country,Ship,Gear,SweepLngt,GearExp,DoorType,StNo,HaulNo,Year",
    "new": "RecordHeader,Quarter,Country,Platform,Gear,SweepLength,GearExceptions,DoorType,StationName,HaulNumber,Year",
}
NAMES = {
    "old": [
        "Month,Day,TimeShot,Stratum,HaulDur,DayNight,ShootLat,ShootLong,HaulLat,HaulLong,StatRec,Depth,HaulVal,HydroStNo,"
        "StdSpecRecCode,BycSpecRecCode,DataType,Netopening,Rigging,Tickler,Distance,Warplngt,Warpdia,WarpDen,DoorSurface,"
        "DoorWgt,DoorSpread,WingSpread",
        "SpecCodeType,SpecCode,SpecVal,Sex,TotalNo,CatIdentifier,NoMeas,SubFactor,SubWgt,CatCatchWgt,LngtCode,LngtClass,"
        "HLNoAtLngt",
        "SpecCodeType,SpecCode,AreaType,AreaCode,LngtCode,LngtClass,Sex,Maturity,PlusGr,AgeRings,CANoAtLngt,IndWgt",
    ],
    "new": [
        "Month,Day,StartTime,DepthStratum,HaulDuration,DayNight,ShootLatitude,ShootLongitude,HaulLatitude,HaulLongitude,"
        "StatisticalRectangle,BottomDepth,HaulValidity,HydrographicStationID,StandardSpeciesCode,BycatchSpeciesCode,"
        "DataType,NetOpening,Rigging,Tickler,Distance,WarpLength,WarpDiameter,WarpDensity,DoorSurface,DoorWeight,"
        "DoorSpread,WingSpread",
        "SpeciesCodeType,SpeciesCode,SpeciesValidity,SpeciesSex,TotalNumber,SpeciesCategory,SubsampledNumber,"
        "SubsamplingFactor,SubsampleWeight,SpeciesCategoryWeight,LengthCode,LengthClass,NumberAtLength",
        "SpeciesCodeType,SpeciesCode,AreaType,AreaCode,LengthCode,LengthClass,IndividualSex,IndividualMaturity,"
        "AgePlusGroup,IndividualAge,NumberAtLength,IndividualWeight",
    ],
}
COD = 126436
# The haul's number, its minutes, its validity and its data type.
HAULS = [(1, 30, "V", "R"), (2, 20, "V", "C"), (3, 30, "V", "R"), (4, 30, "I", "R"), (5, 30, "V", "R")]
LENGTHS = [
    (1, f"W,{COD},1,F,2,1,2,1,-9,9000,1,61,2"),  # the large ones were all measured, and weighed with the males
    (1, f"W,{COD},1,M,1,1,1,1,-9,9000,1,58,1"),
    (1, f"W,{COD},1,-9,40,2,4,10,200,2000,0,125,3"),  # a tenth of the small ones, in half centimetres
    (1, f"W,{COD},1,-9,40,2,4,10,200,2000,0,130,1"),
    (2, f"W,{COD},1,-9,36,1,6,1,-9,6000,.,307,36"),  # by the hour, and raised from six fish
    (3, "W,126437,1,-9,5,1,5,1,-9,800,1,22,5"),
    (4, f"W,{COD},1,-9,7,1,7,1,-9,900,1,30,7"),
    (5, f"W,{COD},4,-9,9,1,-9,1,-9,-9,-9,-9,-9"),  # counted, and not measured
]
AGES = [(1, f"W,{COD},0,43E9,1,61,F,2,+,6,2,2500"), (-9, f"W,{COD},0,43E9,.,125,U,-9,-9,1,3,-9")]


def exchange_text(layout="old"):
    """With the "old" names, the "new" ones, or "none"."""
    hauls = [
        (
            haul,
            f"2,5,0730,-9,{minutes},D,55.5,-1.5,-9,-9,43E9,80,{valid},-9,1,1,{kind},5,-9,-9,3500,-9,-9,-9,-9,-9,70,20",
        )
        for haul, minutes, valid, kind in HAULS
    ]
    lines = []
    for place, (kind, rows) in enumerate({"HH": hauls, "HL": LENGTHS, "CA": AGES}.items()):
        lines += [] if layout == "none" else [f"{SHARED[layout]},{NAMES[layout][place]}"]
        lines += [f"{kind},1,XX,SHIP,GOV,60,-9,P,{haul},{haul},2020,{rest}" for haul, rest in rows]
    return "\r\n".join(lines) + "\r\n"


def zipped(text):
    """As a download comes."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Exchange Data.csv", text)
        archive.writestr("Disclaimer.txt", "These data are simulated.")
    return content.getvalue()
