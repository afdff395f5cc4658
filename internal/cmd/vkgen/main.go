// Vkgen writes the generated files of gfx/vk and internal/lib/vkapi from Khronos's
// vk.xml and the lists of names in those folders. Run it with "make generate".
//
// It works in three steps. A registry indexes vk.xml by C name. The terms are the enums that
// gfx/vk publishes. An api is the listed names of vkapi with every type that they lead to,
// and it uses a term wherever one exists, so that no Vulkan type has two Go types.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
)

// oldestRegistry is the header version below which released names would go missing.
const oldestRegistry = 341

// installedRegistry returns the path of the Vulkan SDK's vk.xml, or the system's.
func installedRegistry() string {
	return filepath.Join(cmp.Or(os.Getenv("VULKAN_SDK"), "/usr"), "share", "vulkan", "registry", "vk.xml")
}

func main() {
	registryPath := flag.String("registry", installedRegistry(), "path of vk.xml")
	root := flag.String("root", ".", "root of the repository")
	flag.Parse()
	if err := run(*registryPath, *root); err != nil {
		fmt.Fprintln(os.Stderr, "vkgen:", err)
		os.Exit(1)
	}
}

func run(registryPath, root string) error {
	r, err := loadRegistry(registryPath)
	if err != nil {
		return err
	}
	if version, _ := strconv.Atoi(r.version); version < oldestRegistry {
		return fmt.Errorf(`%s is version %s, and %d or later is needed: run "make generate", or set VULKAN_SDK to a current SDK`,
			registryPath, r.version, oldestRegistry)
	}
	sources, err := generate(r, root)
	if err != nil {
		return err
	}
	for path, source := range sources {
		if err := os.WriteFile(path, source, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// generate returns the text of every generated file, by path.
func generate(r *registry, root string) (map[string][]byte, error) {
	vkDir := filepath.Join(root, "gfx", "vk")
	terms, err := readVocabulary(r, filepath.Join(vkDir, "names.txt"))
	if err != nil {
		return nil, err
	}
	apiDir := filepath.Join(root, "internal", "lib", "vkapi")
	a, err := readAPI(r, terms, apiDir)
	if err != nil {
		return nil, err
	}
	sources := map[string][]byte{}
	for dir, files := range map[string][]*file{vkDir: vocabularyFiles(r, terms), apiDir: a.files()} {
		for _, f := range files {
			if sources[filepath.Join(dir, f.name)], err = f.source(); err != nil {
				return nil, err
			}
		}
	}
	return sources, nil
}
