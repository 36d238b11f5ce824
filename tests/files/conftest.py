import pytest

CLEAN = {
    "transmitters.csv": (
        "id,name,country,frequency_mhz,latitude,longitude,erp_dbw,height_m,controllable,max_reduction_db\n"
        "007,Zürich,CH,98.0,47.5,8.25,40,1250,true,\n"
        '7,"Valley, east",CH,98.15,47.125,8.5,20,-37.5,false,\n'
        "NA,Côte,CH,98.1,47.25,8.75,30,,true,6.5\n"
        "N1,Abroad,NA,101.3,46.5,7.75,10,20,true,\n"
    ),
    "pixels.csv": (
        "id,country,latitude,longitude,population\n001,CH,47.1,8.125,1200\np2,CH,47.25,8.3,0\np3,NA,46.9,7.5,1234567\n"
    ),
    "fields.csv": (
        "transmitter,pixel,field_dbuvm,field_tropo_dbuvm\n"
        "007,001,100.5,100.5\n007,p3,-12.125,3\n7,p2,58,\nNA,p2,0,1\nN1,p3,71.25,72\n"
    ),
    "scenario.yaml": "name: clean\nhome: CH\n",
}


@pytest.fixture
def folder(tmp_path):
    """A small clean scenario whose ids tempt a parser: 007, 7 and NA."""
    folder = tmp_path / "border"
    folder.mkdir()
    for name, text in CLEAN.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.fixture
def edit(folder):
    """Replace some text in one of the folder's files."""

    def replace(name, old, new):
        text = (folder / name).read_text(encoding="utf-8")
        assert old in text
        (folder / name).write_text(text.replace(old, new, 1), encoding="utf-8")

    return replace
