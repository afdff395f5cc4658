// A vulkan-1.dll that lets a Windows program turn on Linux's validation layer.
//
// Wine lists no layers and refuses to enable one. But Linux's loader, beneath Wine,
// loads the one that scripts/wine names in VK_INSTANCE_LAYERS, and Wine passes its
// messages up. So this lists that layer, and drops the request for it.
#include <string.h>
#include <windows.h>
#include <vulkan/vulkan_core.h>

static const char layerName[] = "VK_LAYER_KHRONOS_validation";

static FARPROC wineExport(const char *name) {
	return GetProcAddress(LoadLibraryA("winevulkan.dll"), name);
}

static PFN_vkVoidFunction fromWine(VkInstance instance, const char *name) {
	return ((PFN_vkGetInstanceProcAddr)wineExport("vkGetInstanceProcAddr"))(instance, name);
}

static VkResult VKAPI_CALL listLayers(uint32_t *count, VkLayerProperties *layers) {
	if (layers && *count == 0) {
		return VK_INCOMPLETE;
	}
	if (layers) {
		*layers = (VkLayerProperties){.specVersion = VK_API_VERSION_1_3};
		strcpy(layers->layerName, layerName);
	}
	*count = 1;
	return VK_SUCCESS;
}

static VkResult VKAPI_CALL createInstance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *allocator, VkInstance *instance) {
	VkInstanceCreateInfo withoutLayers = *info;
	withoutLayers.enabledLayerCount = 0;
	return ((PFN_vkCreateInstance)fromWine(NULL, "vkCreateInstance"))(&withoutLayers, allocator, instance);
}

__declspec(dllexport) PFN_vkVoidFunction VKAPI_CALL vkGetInstanceProcAddr(VkInstance instance, const char *name) {
	if (strcmp(name, "vkEnumerateInstanceLayerProperties") == 0) {
		return (PFN_vkVoidFunction)listLayers;
	}
	if (strcmp(name, "vkCreateInstance") == 0) {
		return (PFN_vkVoidFunction)createInstance;
	}
	return fromWine(instance, name);
}

__declspec(dllexport) PFN_vkVoidFunction VKAPI_CALL vkGetDeviceProcAddr(VkDevice device, const char *name) {
	return ((PFN_vkGetDeviceProcAddr)wineExport("vkGetDeviceProcAddr"))(device, name);
}
