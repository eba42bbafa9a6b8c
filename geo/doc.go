// Package geo describes vehicles that move on the globe and the areas they move through.
//
// Positions are in degrees, distances in metres on a sphere of radius [EarthRadius], and times in Unix milliseconds.
// Longitudes -180 and 180 are one meridian, and a pole is one point whatever its longitude.
//
// # Motion
//
// A [Fix] says where a vehicle was, how fast it went and which way. Its position dt seconds later is, in radians,
//
//	lat + speed * cos(heading) * dt / R                          clamped to ±90°
//	lon + speed * sin(heading) * dt / (R * max(cos(lat), 0.01))  wrapped to ±180°
//
// which is a straight line on a plot of latitude against longitude: a [Track]. That is why an index of linear motions
// in the plane can hold vehicles on the globe.
//
// # Areas
//
// An [Area] is a [Box], a [Circle] or a [Polygon], boundary included. A [Sweep] is an area over time: standing still,
// turning into another, or following a vehicle. [Sweep.Bounds] gives the box to ask an index for, and [Sweep.Stays]
// then says when each track that the index found is really inside.
//
// Areas and sweeps never change once made, so goroutines may share them.
package geo
