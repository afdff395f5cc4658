// Package texture puts texture files on the device, whole or a level at a time.
//
// [Load] turns a KTX2, KTX 1, DDS, PNG or JPEG file into an image with its view.
//
// A [Streamer] holds more textures than fit in memory. The engine says in each frame
// which level it wants of each and how much that matters, and the streamer keeps the
// most deserving levels resident within a budget.
//
// Both take their texels from a [Source]. Package texfile has the one for files, with
// its limits. A [Transcoder] serves what the device cannot sample, such as Basis
// Universal.
//
// The package uses only the public API of gfx.
package texture
