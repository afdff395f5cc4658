package dump

import "encoding/binary"

// A message is an encoded protocol buffer. Its methods append one field.
type message []byte

const (
	wireVarint = 0
	wireBytes  = 2
)

func (m message) uint(field, n uint64) message {
	return binary.AppendUvarint(binary.AppendUvarint(m, field<<3|wireVarint), n)
}

func (m message) bytes(field uint64, b []byte) message {
	m = binary.AppendUvarint(m, field<<3|wireBytes)
	return append(binary.AppendUvarint(m, uint64(len(b))), b...)
}

// The field numbers of pprof's profile.proto.
const (
	profileSampleType        = 1
	profileSample            = 2
	profileMapping           = 3
	profileLocation          = 4
	profileFunction          = 5
	profileStringTable       = 6
	profileTimeNanos         = 9
	profileComment           = 13
	profileDefaultSampleType = 14

	valueTypeType = 1
	valueTypeUnit = 2

	sampleLocationID = 1
	sampleValue      = 2
	sampleLabel      = 3

	labelKey = 1
	labelStr = 2

	mappingID             = 1
	mappingHasFunctions   = 7
	mappingHasFilenames   = 8
	mappingHasLineNumbers = 9

	locationID        = 1
	locationMappingID = 2
	locationLine      = 4

	lineFunctionID = 1
	lineLine       = 2

	functionID       = 1
	functionName     = 2
	functionFilename = 4
)
