package vkapi

import (
	"fmt"
	"unsafe"

	"example.com/vkframe/gfx/vk"
)

// Calls holds the entry points of one instance and one device. Once loaded it
// is safe for concurrent use. Core Vulkan 1.1 is always there; calling anything
// else that is missing crashes, so ask Require first.
type Calls struct {
	getInstanceProcAddr uintptr
	procs               [len(commands)]uintptr
}

// level says which handle a command is looked up with.
type level uint8

const (
	globalLevel level = iota
	instanceLevel
	deviceLevel
)

type command struct {
	name, alias string
	level       level
	required    bool
}

// LoadGlobal returns the calls that need no instance. If getInstanceProcAddr is
// nil, the system's loader is opened.
func LoadGlobal(getInstanceProcAddr unsafe.Pointer) (*Calls, error) {
	c := &Calls{getInstanceProcAddr: uintptr(getInstanceProcAddr)}
	if getInstanceProcAddr == nil {
		var err error
		if c.getInstanceProcAddr, err = openLoader(); err != nil {
			return nil, err
		}
	}
	if err := c.load(globalLevel, c.getInstanceProcAddr, 0); err != nil {
		return nil, err
	}
	return c, nil
}

// LoadInstance adds the calls of an instance. It loads what it can even if it fails.
func (c *Calls) LoadInstance(instance vk.Instance) error {
	return c.load(instanceLevel, c.getInstanceProcAddr, uintptr(instance))
}

// LoadDevice follows LoadInstance. It loads what it can even if it fails.
// The calls that it finds skip the loader's dispatch.
func (c *Calls) LoadDevice(device vk.Device) error {
	return c.load(deviceLevel, c.procs[vkGetDeviceProcAddr], uintptr(device))
}

func (c *Calls) load(at level, getProcAddr, handle uintptr) (err error) {
	name := make([]byte, 0, 64)
	for i, command := range commands {
		if command.level != at {
			continue
		}
		// Some drivers hand out commands of core versions that the instance did
		// not ask for, but only those of enabled extensions. So for a command
		// that is newer than 1.1, the extension's name is the one to trust.
		names := [...]string{command.alias, command.name}
		if command.required {
			names = [...]string{command.name, command.alias}
		}
		for _, candidate := range names {
			if candidate != "" && c.procs[i] == 0 {
				name = append(append(name[:0], candidate...), 0)
				c.procs[i] = call4(getProcAddr, handle, uintptr(unsafe.Pointer(&name[0])), 0, 0)
			}
		}
		if c.procs[i] == 0 && command.required && err == nil {
			err = fmt.Errorf("the driver has no %s, which is part of Vulkan 1.1", command.name)
		}
	}
	return err
}

// Require returns an error unless each command, given by its C name, is loaded.
func (c *Calls) Require(names ...string) error {
	for _, name := range names {
		if !c.has(name) {
			return fmt.Errorf("the driver has no %s", name)
		}
	}
	return nil
}

func (c *Calls) has(name string) bool {
	for i := range commands {
		if commands[i].name == name {
			return c.procs[i] != 0
		}
	}
	return false
}

// Loader returns the vkGetInstanceProcAddr that the calls came from.
func (c *Calls) Loader() unsafe.Pointer {
	return *(*unsafe.Pointer)(unsafe.Pointer(&c.getInstanceProcAddr)) // it points into C
}
