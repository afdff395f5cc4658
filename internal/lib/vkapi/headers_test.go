package vkapi

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
)

const includes = `#define VK_ENABLE_BETA_EXTENSIONS
#include <stddef.h>
#include <stdio.h>
#include <vulkan/vulkan.h>
#include "create.h"
`

// handWritten holds the mirrors of C types that the generator takes as given.
var handWritten = map[string]reflect.Type{
	"VkBool32":         reflect.TypeFor[Bool](),
	"VkExtent3D":       reflect.TypeFor[vk.Extent](),
	"VkInstance":       reflect.TypeFor[vk.Instance](),
	"VkPhysicalDevice": reflect.TypeFor[vk.PhysicalDevice](),
	"VkDevice":         reflect.TypeFor[vk.Device](),
	"VkQueue":          reflect.TypeFor[vk.Queue](),
	"VkCommandBuffer":  reflect.TypeFor[vk.CommandBuffer](),
	"VkDeviceMemory":   reflect.TypeFor[vk.DeviceMemory](),
	"VkBuffer":         reflect.TypeFor[vk.Buffer](),
	"VkImage":          reflect.TypeFor[vk.Image](),
	"VkImageView":      reflect.TypeFor[vk.ImageView](),
	"VkFence":          reflect.TypeFor[vk.Fence](),
	"VkSemaphore":      reflect.TypeFor[vk.Semaphore](),
	"VkResult":         reflect.TypeFor[vk.Result](),
}

// claims holds what Go says that C expressions come to, as printf writes them.
type claims map[string]string

func (c claims) number(value int64, format string, args ...any) {
	c[fmt.Sprintf(`"%%lld", (long long)(`+format+")", args...)] = fmt.Sprint(value)
}

func (c claims) layout(cName string, t reflect.Type) {
	c.number(int64(t.Size()), "sizeof(%s)", cName)
	c.number(int64(t.Align()), "_Alignof(%s)", cName)
	if t.Kind() != reflect.Struct {
		return
	}
	for field := range t.Fields() {
		if field.Name == "_" {
			continue
		}
		member := strings.ToLower(field.Name[:1]) + field.Name[1:]
		c.number(int64(field.Offset), "offsetof(%s, %s)", cName, member)
		c.number(int64(field.Type.Size()), "sizeof(((%s *)0)->%s)", cName, member)
		isFloat := map[reflect.Kind]int64{reflect.Float32: 1}[field.Type.Kind()]
		c.number(isFloat, "_Generic(((%s *)0)->%s, float: 1, default: 0)", cName, member)
	}
}

func TestTypesAndConstantsMatchTheCHeaders(t *testing.T) {
	c := claims{}
	for _, types := range []map[string]reflect.Type{mirroredTypes, handWritten} {
		for cName, goType := range types {
			c.layout(cName, goType)
		}
	}
	for cName, number := range mirroredNumbers {
		c.number(number, "%s", cName)
	}
	for cName, value := range mirroredMacros {
		if text, ok := value.(string); ok {
			c[`"%s", `+cName] = text
		} else {
			c[`"%llu", (unsigned long long)`+cName] = fmt.Sprint(value)
		}
	}
	c.number(Version11, "VK_API_VERSION_1_1")
	c[`"%llu", VK_WHOLE_SIZE`] = fmt.Sprint(vk.WholeSize)
	c.number(int64(True), "VK_TRUE")
	c.check(t)
}

func TestCreateHeaderMatchesTheCHeaders(t *testing.T) {
	c := claims{}
	c.layout("BufferCreateInfo", reflect.TypeFor[BufferCreateInfo]())
	c.layout("BufferMemoryRequirementsInfo2", reflect.TypeFor[BufferMemoryRequirementsInfo2]())
	c.layout("ImageCreateInfo", reflect.TypeFor[ImageCreateInfo]())
	c.layout("ImageMemoryRequirementsInfo2", reflect.TypeFor[ImageMemoryRequirementsInfo2]())
	c.number(int64(StructureTypeBufferCreateInfo), "StructureTypeBufferCreateInfo")
	c.number(int64(StructureTypeImageMemoryRequirementsInfo2), "StructureTypeImageMemoryRequirementsInfo2")
	c.layout("MemoryRequirements2", reflect.TypeFor[MemoryRequirements2]())
	c.layout("__typeof__(((MemoryRequirements2 *)0)->memoryRequirements)", reflect.TypeFor[MemoryRequirements]())
	c.layout("MemoryDedicatedRequirements", reflect.TypeFor[MemoryDedicatedRequirements]())
	c.number(int64(StructureTypeMemoryDedicatedRequirements), "StructureTypeMemoryDedicatedRequirements")
	c.number(int64(StructureTypeBufferMemoryRequirementsInfo2), "StructureTypeBufferMemoryRequirementsInfo2")
	c.number(int64(StructureTypeMemoryRequirements2), "StructureTypeMemoryRequirements2")
	c.check(t)
}

func TestLinkSizesMatchTheCHeaders(t *testing.T) {
	c, headers := claims{}, compile(t, includes, "-E")
	for cName, sType := range mirroredLinks {
		if strings.Contains(headers, "struct "+cName+" ") { // Some are for other systems.
			c.number(int64(linkSize(sType)), "sizeof(%s)", cName)
		}
	}
	require.NotEmpty(t, c)
	c.check(t)
}

// check has the C compiler work out every claim.
func (c claims) check(t *testing.T) {
	c.dropNewerThanHeaders(t)
	var expressions []string
	program := []string{includes, "int main(void) {"}
	for expression := range c {
		expressions = append(expressions, expression)
		program = append(program, "printf("+expression+`); putchar('\n');`)
	}
	executable := filepath.Join(t.TempDir(), "claims.exe")
	compile(t, strings.Join(append(program, "}"), "\n"), "-o", executable)
	output, err := exec.CommandContext(t.Context(), executable).Output()
	require.NoError(t, err)

	answers := strings.Fields(string(output))
	require.Len(t, answers, len(expressions))
	for i, expression := range expressions {
		assert.Equal(t, answers[i], c[expression], expression)
	}
	t.Logf("compared %d values", len(answers))
}

// dropNewerThanHeaders leaves out the names that older headers cannot know.
func (c claims) dropNewerThanHeaders(t *testing.T) {
	headers := compile(t, includes, "-E", "-dD")
	match := regexp.MustCompile(`#define VK_HEADER_VERSION (\d+)`).FindStringSubmatch(headers)
	require.NotNil(t, match)
	if version, _ := strconv.Atoi(match[1]); version >= mirroredVersion {
		return
	}
	vulkanName := regexp.MustCompile(`\bV[Kk]\w+`)
	known := map[string]bool{"": true}
	for _, name := range vulkanName.FindAllString(headers, -1) {
		known[name] = true
	}
	maps.DeleteFunc(c, func(expression, _ string) bool { return !known[vulkanName.FindString(expression)] })
}

func compile(t *testing.T, source string, flags ...string) string {
	command := append(strings.Fields(cmp.Or(os.Getenv("CC"), "cc")), "-I.", "-x", "c", "-")
	if sdk := os.Getenv("VULKAN_SDK"); sdk != "" {
		command = append(command, "-I"+filepath.Join(sdk, "include"))
	}
	cc := exec.CommandContext(t.Context(), command[0], append(command[1:], flags...)...)
	cc.Stdin = strings.NewReader(source)
	output, err := cc.CombinedOutput()
	require.NoError(t, err, "this test needs a C compiler and Vulkan's headers (Debian: gcc libvulkan-dev)\n%s", output)
	return string(output)
}
