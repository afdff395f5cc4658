package vkapi

import (
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"
)

// Listener carries a debug messenger's warnings and errors to a Go function.
type Listener struct {
	// Info creates the messenger, alone or in an instance's chain.
	Info DebugUtilsMessengerCreateInfo
}

// A process has room for a limited number of C callbacks and never gets one
// back. So all listeners share one, which finds each by its user data.
var (
	listeners sync.Map // func(id, message string), by the address of a key
	callback  = sync.OnceValue(func() uintptr { return purego.NewCallback(deliver) })
)

// Listen returns a listener that calls hear, on whichever goroutine made the
// offending call. Close it once the instance is destroyed.
func Listen(hear func(id, message string)) *Listener {
	key := new(byte)
	listeners.Store(key, hear)
	return &Listener{Info: DebugUtilsMessengerCreateInfo{
		SType:           StructureTypeDebugUtilsMessengerCreateInfo,
		MessageSeverity: DebugUtilsMessageSeverityWarning | DebugUtilsMessageSeverityError,
		MessageType:     DebugUtilsMessageTypeGeneral | DebugUtilsMessageTypeValidation | DebugUtilsMessageTypePerformance,
		PfnUserCallback: callback(),
		PUserData:       unsafe.Pointer(key),
	}}
}

// Close forgets the function.
func (l *Listener) Close() { listeners.Delete((*byte)(l.Info.PUserData)) }

func deliver(_, _ uintptr, data *DebugUtilsMessengerCallbackData, key *byte) uintptr {
	if hear, ok := listeners.Load(key); ok && data != nil {
		hear.(func(id, message string))(GoStringAt(data.PMessageIdName), GoStringAt(data.PMessage))
	}
	return uintptr(False) // let the call go ahead
}
