// Package backup writes a live cluster's fleets, fences and vehicles to one file, and loads such a file into a
// cluster of any shape. It uses only what any client may ask of a cluster.
//
// A file of format 1 is
//
//	"RECKONBK", version, checksum
//	for each fleet, by name: a fleet frame, frames of vehicles by id, frames of fences by name
//	an end frame, with the counts
//
// and a frame is
//
//	kind (1 byte), length, checksum, length bytes of zstd, checksum
//
// Versions, lengths and checksums take four bytes, least significant first. A checksum is the CRC-32C of all that
// comes before it in the file, other checksums left out, so it also finds frames that are missing or out of order.
// Every later format begins with the same sixteen-byte header.
//
// Format 2 differs in one thing: a fleet's record may end with the settings that were added after the first release, as
// a reckon.v1.Settings. So a new setting needs no new format. A backup has format 2 only if some fleet has such a
// setting away from its default, and a version that does not know the setting refuses the file.
package backup
