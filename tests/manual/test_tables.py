"""The tables of properties are what ./run manual would write."""

import pytest
from elements import built_elements
from pages import ROOT, all_pages, text_of
from property_tables import REGION, region_for

REGIONS = [found for page in all_pages() for found in REGION.finditer(text_of(page))]


@pytest.fixture(scope="module")
def elements():
    return built_elements()


def test_each_element_has_one_table(elements):
    assert "nmsfilter" in elements, "the build is not on GST_PLUGIN_PATH: use ./run test manual"
    shown = [found["name"] for found in REGIONS if found["name"] in elements]
    assert sorted(shown) == sorted(elements), "see ./run manual --help"


@pytest.mark.parametrize("region", REGIONS, ids=lambda found: found["name"])
def test_table(region, elements):
    name = region["name"]
    if name not in elements:
        sources = (path.read_text(encoding="utf-8") for path in ROOT.glob("gst/**/*.cpp"))
        assert any(f'"{name}"' in source for source in sources), f"there is no element {name}"
        pytest.skip(f"{name} is not in this build")
    assert region[0] == region_for(region, elements), "it has drifted: ./run manual rewrites it"
