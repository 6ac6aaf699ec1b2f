"""This project's elements and their properties, from the plugins on GStreamer's path."""

from dataclasses import dataclass
from typing import Any

import gi

gi.require_version("Gst", "1.0")
from gi.repository import GObject, Gst  # noqa: E402

PACKAGE = "nmsfilter"  # What NMSFILTER_PLUGIN gives every plugin as its source.
TRAITS = {
    "readable": GObject.ParamFlags.READABLE,
    "writable": GObject.ParamFlags.WRITABLE,
    "changeable while playing": Gst.PARAM_MUTABLE_PLAYING,
    "controllable": Gst.PARAM_CONTROLLABLE,
}


@dataclass
class Choice:
    number: int
    name: str
    blurb: str


@dataclass
class Property:
    name: str
    blurb: str
    type_name: str
    traits: list[str]
    default: Any  # None if it cannot be read.
    limits: tuple[float, float] | None
    choices: list[Choice]

    @property
    def is_flags(self) -> bool:
        return isinstance(self.default, GObject.GFlags)


@dataclass
class Element:
    name: str
    plugin: str
    instance: Any
    properties: list[Property]


def choices_of(value: Any) -> list[Choice]:
    if isinstance(value, GObject.GEnum):
        members = type(value).__enum_values__.items()
        return [Choice(number, one.value_nick, one.value_name) for number, one in members]
    if isinstance(value, GObject.GFlags):
        members = type(value).__flags_values__.items()
        return [Choice(bit, one.first_value_nick, one.first_value_name) for bit, one in members]
    return []


def property_of(instance: Any, spec: Any) -> Property:
    traits = [name for name, flag in TRAITS.items() if int(spec.flags) & int(flag)]
    default = instance.get_property(spec.name) if "readable" in traits else None
    limits = (spec.minimum, spec.maximum) if hasattr(spec, "minimum") else None
    return Property(
        spec.name, spec.blurb, spec.value_type.name, traits, default, limits, choices_of(default)
    )


def built_elements() -> dict[str, Element]:
    """By name, without the properties that they inherit from GStreamer."""
    Gst.init([])
    registry, elements = Gst.Registry.get(), {}
    for plugin in registry.get_plugin_list():
        if plugin.get_source() != PACKAGE:
            continue
        for factory in registry.get_feature_list_by_plugin(plugin.get_name()):
            name, instance = factory.get_name(), factory.create()
            own = [
                one for one in instance.list_properties() if one.owner_type == instance.__gtype__
            ]
            properties = [property_of(instance, spec) for spec in own]
            elements[name] = Element(name, plugin.get_name(), instance, properties)
    return elements
