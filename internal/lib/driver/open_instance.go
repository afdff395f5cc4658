package driver

import (
	"fmt"
	"runtime"
	"slices"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

const validationLayer = "VK_LAYER_KHRONOS_validation"

// loaderMessageID marks what the loader says of the drivers and layers that it
// tried, which is no fault of the program's.
const loaderMessageID = "Loader Message"

func (o *Opened) createInstance(opts *OpenOptions) error {
	offered, err := extensionSet(func(count *uint32, items *vkapi.ExtensionProperties) vk.Result {
		return o.Calls.EnumerateInstanceExtensionProperties(nil, count, items)
	})
	if err != nil {
		return noDevice(err.Error())
	}
	if name, ok := firstMissing(opts.InstanceExtensions, offered); ok {
		return noDevice(fmt.Sprintf("no driver offers %q", name))
	}
	info := vkapi.InstanceCreateInfo{
		SType: vkapi.StructureTypeInstanceCreateInfo,
		PApplicationInfo: &vkapi.ApplicationInfo{
			SType:       vkapi.StructureTypeApplicationInfo,
			PEngineName: vkapi.CString("vkframe"),
			ApiVersion:  vkapi.Version11,
		},
	}
	if opts.Newer {
		info.PApplicationInfo.ApiVersion = vkapi.Version13
	}
	extensions := slices.Clone(opts.InstanceExtensions)
	if offered[vkapi.ExtensionPortabilityEnumeration] { // or the loader hides MoltenVK
		extensions = append(extensions, vkapi.ExtensionPortabilityEnumeration)
		info.Flags |= vkapi.InstanceCreateEnumeratePortability
	}
	if offered[vkapi.ExtensionDebugUtils] || opts.Validate != nil { // the layer offers it too
		extensions = append(extensions, vkapi.ExtensionDebugUtils)
		o.Host.Features.DebugUtils = true
	}
	if opts.Validate != nil {
		if err := o.addValidation(&info, opts.Validate); err != nil {
			return err
		}
		extensions = append(extensions, vkapi.ExtensionValidationFeatures)
	}
	info.EnabledExtensionCount, info.PpEnabledExtensionNames = nameList(extensions)

	var instance vk.Instance
	switch result := o.Calls.CreateInstance(&info, &instance); {
	case result == vk.ErrorIncompatibleDriver:
		return noDevice("the loader found no driver for Vulkan 1.1")
	case result < 0:
		return noDevice("creating an instance gave " + result.String())
	}
	o.Host.Instance = instance
	if err := o.Calls.LoadInstance(instance); err != nil {
		return noDevice(err.Error())
	}
	if o.listener != nil {
		return o.createMessenger()
	}
	return nil
}

func (o *Opened) addValidation(info *vkapi.InstanceCreateInfo, validate func(string)) error {
	layers, err := vkapi.Enumerate(o.Calls.EnumerateInstanceLayerProperties)
	if err != nil {
		return fmt.Errorf("listing Vulkan layers: %w", err)
	}
	if !slices.ContainsFunc(layers, func(l vkapi.LayerProperties) bool {
		return vkapi.GoString(l.LayerName[:]) == validationLayer
	}) {
		return fmt.Errorf("validation needs %s; install %s", validationLayer, layerPackages(runtime.GOOS))
	}
	o.listener = vkapi.Listen(func(id, message string) {
		if id != loaderMessageID {
			validate(message)
		}
	})
	// In the chain, the listener also hears the instance being made and destroyed.
	// Synchronization is checked across submissions wherever the layer does that
	// by default. Older layers have it as an alpha option, which stays off.
	enable := vkapi.ValidationFeatureEnableSynchronizationValidation
	info.PNext = unsafe.Pointer(&vkapi.ValidationFeatures{
		SType:                         vkapi.StructureTypeValidationFeatures,
		PNext:                         unsafe.Pointer(&o.listener.Info),
		EnabledValidationFeatureCount: 1,
		PEnabledValidationFeatures:    &enable,
	})
	info.EnabledLayerCount, info.PpEnabledLayerNames = nameList([]string{validationLayer})
	return nil
}

func (o *Opened) createMessenger() error {
	err := o.Calls.Require("vkCreateDebugUtilsMessengerEXT", "vkDestroyDebugUtilsMessengerEXT")
	if err == nil {
		o.messenger, err = created(o.Calls.CreateDebugUtilsMessenger(o.Host.Instance, &o.listener.Info, &o.messenger), &o.messenger)
	}
	if err != nil {
		return fmt.Errorf("listening to the validation layer: %w", err)
	}
	return nil
}

func firstMissing(wanted []string, offered map[string]bool) (string, bool) {
	for _, name := range wanted {
		if !offered[name] {
			return name, true
		}
	}
	return "", false
}

// nameList returns names, each once, as a create-info takes them.
func nameList(names []string) (uint32, **byte) {
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	return count(names), vkapi.CStrings(names)
}
