package main

import (
	"errors"
	"fmt"
	"go/token"
	"slices"
	"strings"
)

// The widths of vkapi's two trampolines. Unused arguments are zero.
const (
	shortCall = 4
	longCall  = 10
)

// registerArguments is how many arguments arm64 passes in registers.
const registerArguments = 8

// call is a command's Go wrapper.
type call struct {
	*xmlCommand
	params    []string // as declared
	arguments []string // as passed to the trampoline
	result    string
}

func (a *api) addCall(command *xmlCommand) error {
	c := call{xmlCommand: command}
	var wide []bool
	for _, p := range command.Params {
		if p.Type == "VkAllocationCallbacks" {
			c.arguments, wide = append(c.arguments, "0"), append(wide, true)
			continue
		}
		goType, err := a.declType(p)
		if err != nil {
			return err
		}
		if goType[0] == '[' { // C passes an array as a pointer
			goType = "*" + goType
		}
		name := p.Name
		if token.IsKeyword(name) {
			name += "_"
		}
		argument, category := name, a.types[p.Type].Category
		switch {
		case goType[0] == '*':
			argument = "unsafe.Pointer(" + name + ")"
		case goType == "float32" || category == "struct" || category == "union":
			return fmt.Errorf("%s does not travel in an integer register", p.Name)
		}
		c.params = append(c.params, name+" "+goType)
		c.arguments = append(c.arguments, "uintptr("+argument+")")
		wide = append(wide, strings.ContainsAny(p.Text, "*[") || category == "handle" || goType == "uint64" || goType == "uintptr")
	}
	if err := checkStack(wide); err != nil {
		return err
	}
	if command.Proto.Type != "void" {
		var err error
		if c.result, err = a.declType(command.Proto); err != nil {
			return err
		}
	}
	a.calls = append(a.calls, c)
	return nil
}

// checkStack is given whether each argument is 8 bytes wide. The trampolines
// give every stack argument 8 bytes, but Apple's arm64 packs them by their own
// sizes. The two layouts agree unless two narrow arguments are neighbours.
func checkStack(wide []bool) error {
	if len(wide) > longCall {
		return fmt.Errorf("more than %d arguments", longCall)
	}
	for i := registerArguments + 1; i < len(wide); i++ {
		if !wide[i-1] && !wide[i] {
			return errors.New("darwin/arm64 would pack its stack arguments")
		}
	}
	return nil
}

// level names the vkapi constant that says where the command is looked up.
func (c call) level() string {
	switch first := c.Params[0].Type; {
	case first == "VkInstance" || first == "VkPhysicalDevice" || c.onInstance || c.Name == "vkGetDeviceProcAddr":
		return "instanceLevel"
	case first == "VkDevice" || first == "VkQueue" || first == "VkCommandBuffer":
		return "deviceLevel"
	}
	return "globalLevel"
}

// required is true of the commands that every supported device has.
func (c call) required() bool { return c.since == "1.0" || c.since == "1.1" }

// alias returns the name that a core command had in its KHR extension.
func (c call) alias() string {
	if slices.Contains(c.aliases, c.Name+"KHR") {
		return c.Name + "KHR"
	}
	return ""
}

func (c call) write(f *file) {
	width := shortCall
	if len(c.arguments) > shortCall {
		width = longCall
	}
	arguments := slices.Concat(c.arguments, slices.Repeat([]string{"0"}, width-len(c.arguments)))
	body := fmt.Sprintf("call%d(c.procs[%s], %s)", width, c.Name, strings.Join(arguments, ", "))
	if c.result != "" {
		body = fmt.Sprintf("return %s(%s)", c.result, body)
	}
	f.line("// %s calls %s.", typeName(c.Name), c.Name)
	f.line("func (c *Calls) %s(%s) %s {\n%s\n}\n", typeName(c.Name), strings.Join(c.params, ", "), c.result, body)
}

func (a *api) callsFile() *file {
	f := newFile(a.registry, "calls_gen.go", "vkapi", "unsafe", vkPackage)
	f.line("// Indexes into commands and Calls.procs.\nconst (")
	for i, c := range a.calls {
		if i == 0 {
			f.line("%s = iota", c.Name)
		} else {
			f.line("%s", c.Name)
		}
	}
	f.line(")\n\nvar commands = [...]command{")
	for _, c := range a.calls {
		f.line("%s: {%q, %q, %s, %t},", c.Name, c.Name, c.alias(), c.level(), c.required())
	}
	f.line("}\n")
	for _, c := range a.calls {
		c.write(f)
	}
	return f
}
