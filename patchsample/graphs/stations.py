"""Put measurements that have coordinates of their own on a graph of points."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from patchsample.errors import InputError
from patchsample.graphs.clouds import PointCloud
from patchsample.graphs.formats.points import positions_of
from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.measurements.sites import Sites, place_in_words
from patchsample.graphs.names import UNKNOWN
from patchsample.numerics.magnitudes import magnitude

# A site is at a node if their places agree to this share of the graph's extent.
_SAME_PLACE = 1e-9
# A named site may be off its node, through rounding, by this share of the points' usual spacing.
_ROUNDING_IN_SPACINGS = 0.5
_SPACING_PROBES = 2000
# A site that lies this many times the graph's width outside it may have a slip in its place.
_STRAY_IN_WIDTHS = 5


def with_sites(named: NamedGraph, sites: Sites) -> tuple[NamedGraph, np.ndarray]:
    """Return the graph with a further node for each site that is at none, and each site's node."""
    nodes, are_at_nodes = nearest_nodes(named, sites)
    if are_at_nodes.all():
        return named, nodes

    assert isinstance(named.shape, PointCloud)
    assert named.source is not None
    added = sites.only(np.flatnonzero(~are_at_nodes))
    nodes[~are_at_nodes] = len(named.names) + np.arange(len(added.names))
    coordinates = np.vstack([named.shape.coordinates, added.coordinates])
    extended = replace(
        named,
        shape=replace(named.shape, coordinates=coordinates),
        names=named.names + added.names,
        aliases=[],
        positions=positions_of(np.vstack([named.source.places, added.places]), named.source),
    )
    return extended, nodes


def nearest_nodes(named: NamedGraph, sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    """Return the node that each site names or else is nearest to, and whether the site is there.

    It is an error if a site names one node, but lies somewhere else.
    """
    points, site_points = _in_common_units(named, sites)
    is_named = sites.nodes != UNKNOWN

    nodes = sites.nodes.copy()
    if not is_named.all():
        nodes[~is_named] = KDTree(points, balanced_tree=False).query(site_points[~is_named])[1]
    offsets = np.linalg.norm(site_points - points[nodes], axis=1)
    is_exact = offsets <= _SAME_PLACE * np.ptp(points, axis=0).max()

    if (is_named & ~is_exact).any():
        disagrees = is_named & (offsets > _ROUNDING_IN_SPACINGS * _usual_spacing(points))
        if disagrees.any():
            raise InputError(_disagreement(named, sites, disagrees))
    return nodes, is_named | is_exact


def nodes_at_places_of(named: NamedGraph, nodes: np.ndarray) -> np.ndarray:
    """Return these nodes, and all others that share a place with one of them."""
    assert isinstance(named.shape, PointCloud)
    coordinates = named.shape.coordinates
    distances, _ = KDTree(coordinates[nodes]).query(coordinates, p=np.inf)
    return np.flatnonzero(distances == 0)


def warn_of_distant_sites(named: NamedGraph, sites: Sites, path: Path) -> list[str]:
    """Return a warning if most sites lie well outside the graph, or any lies very far outside."""
    points, site_points = _in_common_units(named, sites)
    low = points.min(axis=0)
    high = points.max(axis=0)
    width = (high - low).max()
    if width == 0 or not len(site_points):
        return []
    outside = np.linalg.norm(site_points - site_points.clip(low, high), axis=1)
    line = sites.lines[outside.argmax()]
    if np.median(outside) > width:
        return [
            f"{path}: most of its places lie far outside the graph, as on line {line}: check that "
            "both files have the same axes and units"
        ]
    if outside.max() > _STRAY_IN_WIDTHS * width:
        place = place_in_words(sites.places[outside.argmax()])
        return [f"{path}: line {line}: {place} lies far outside the graph: check its coordinates"]
    return []


def _in_common_units(named: NamedGraph, sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    """Return the points of the graph and of the sites, at a size whose square is in range."""
    cloud = named.shape
    assert isinstance(cloud, PointCloud)
    points = cloud.in_units(cloud.coordinates)
    site_points = cloud.in_units(sites.coordinates)
    size = magnitude(np.vstack([points, site_points]))
    return points / size, site_points / size


def _usual_spacing(points: np.ndarray) -> float:
    """Return the median distance from a place to the nearest other one."""
    distinct = np.unique(points, axis=0)
    if len(distinct) == 1:
        return 0.0
    probes = np.random.default_rng(0).permutation(distinct)[:_SPACING_PROBES]
    return float(np.median(KDTree(distinct, balanced_tree=False).query(probes, [2])[0]))


def _disagreement(named: NamedGraph, sites: Sites, disagrees: np.ndarray) -> str:
    """Return the error for the first site whose name and place disagree."""
    assert named.source is not None
    wrong = np.flatnonzero(disagrees)
    site = wrong[sites.lines[wrong].argmin()]
    here = place_in_words(sites.places[site])
    there = place_in_words(named.source.places[sites.nodes[site]])
    return (
        f"line {sites.lines[site]}: {sites.names[site]!r} is at {here}, but {named.source.path} "
        f"has that node at {there}. Name and place disagree for {len(wrong):,} of the "
        f"{len(disagrees):,} sites: correct them, or remove either the names or the coordinates"
    )
