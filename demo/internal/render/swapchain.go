package render

import (
	"errors"
	"fmt"
	"image"
	"math"
	"slices"
	"time"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// ErrOutOfDate means that a frame was abandoned because the window changed or
// had no image to give. The next frame can go ahead.
var ErrOutOfDate = errors.New("the swapchain is out of date")

// Swapchain shows frames in a window. They are drawn off screen and copied to
// it, so that a frame is the same with or without one.
type Swapchain struct {
	r       *Renderer
	surface vkapi.Surface
	handle  vkapi.Swapchain
	window  image.Point // the size that it was made for
	size    image.Point
	stale   bool

	images   []vk.Image
	current  uint32
	drawn    []vk.Semaphore // for each image
	acquired []vk.Semaphore // for each frame in flight
}

// NewSwapchain returns a swapchain that is usable after [Swapchain.Fit].
func (r *Renderer) NewSwapchain(surface vkapi.Surface) *Swapchain {
	return &Swapchain{r: r, surface: surface, stale: true}
}

// Fit remakes the swapchain if the window's size has changed. It returns the size
// to draw at, which is zero if there is nothing to draw to.
func (s *Swapchain) Fit(window image.Point) (image.Point, error) {
	if window.X <= 0 || window.Y <= 0 {
		return image.Point{}, nil
	}
	if !s.stale && window == s.window {
		return s.size, nil
	}
	info, err := s.describe(window)
	if err != nil || info.ImageExtent.Width == 0 || info.ImageExtent.Height == 0 {
		return image.Point{}, err
	}
	s.Close()
	api, device := s.r.api, s.r.host.Device
	var handle vkapi.Swapchain
	if err := api.CreateSwapchain(device, info, &handle).Err(); err != nil {
		return image.Point{}, fmt.Errorf("create the swapchain: %w", err)
	}
	s.handle = handle
	s.images, err = vkapi.Enumerate(func(n *uint32, out *vk.Image) vk.Result { return api.GetSwapchainImages(device, handle, n, out) })
	if err == nil {
		s.drawn, err = s.newSemaphores(len(s.images))
	}
	if err == nil {
		s.acquired, err = s.newSemaphores(FramesInFlight)
	}
	if err != nil {
		return image.Point{}, fmt.Errorf("prepare the swapchain: %w", err)
	}
	s.window, s.stale = window, false
	s.size = image.Pt(int(info.ImageExtent.Width), int(info.ImageExtent.Height))
	return s.size, nil
}

func (s *Swapchain) describe(window image.Point) (*vkapi.SwapchainCreateInfo, error) {
	api, gpu := s.r.api, s.r.host.PhysicalDevice
	var can vkapi.SurfaceCapabilities
	if err := api.GetPhysicalDeviceSurfaceCapabilities(gpu, s.surface, &can).Err(); err != nil {
		return nil, fmt.Errorf("query the window's surface: %w", err)
	}
	formats, err := vkapi.Enumerate(func(n *uint32, out *vkapi.SurfaceFormat) vk.Result {
		return api.GetPhysicalDeviceSurfaceFormats(gpu, s.surface, n, out)
	})
	if err != nil {
		return nil, fmt.Errorf("query the window's formats: %w", err)
	}
	// The shaders encode gamma themselves, so the copy must not do so again.
	plain := slices.IndexFunc(formats, func(f vkapi.SurfaceFormat) bool {
		return f.Format == vk.FormatB8G8R8A8Unorm || f.Format == vk.FormatR8G8B8A8Unorm
	})
	if plain < 0 || can.SupportedUsageFlags&vk.ImageUsageTransferDst == 0 {
		return nil, errors.New("the window takes no copies of 8-bit pictures; try -headless")
	}
	extent := can.CurrentExtent
	if extent.Width == math.MaxUint32 { // the window takes the swapchain's size
		extent.Width = min(max(uint32(window.X), can.MinImageExtent.Width), can.MaxImageExtent.Width)
		extent.Height = min(max(uint32(window.Y), can.MinImageExtent.Height), can.MaxImageExtent.Height)
	}
	count := can.MinImageCount + 1
	if can.MaxImageCount > 0 {
		count = min(count, can.MaxImageCount)
	}
	return &vkapi.SwapchainCreateInfo{
		SType: vkapi.StructureTypeSwapchainCreateInfo, Surface: s.surface, MinImageCount: count,
		ImageFormat: formats[plain].Format, ImageColorSpace: formats[plain].ColorSpace,
		ImageExtent: extent, ImageArrayLayers: 1, ImageUsage: vk.ImageUsageTransferDst,
		PreTransform: can.CurrentTransform, PresentMode: vkapi.PresentModeFifo, Clipped: vkapi.True,
		CompositeAlpha: can.SupportedCompositeAlpha & -can.SupportedCompositeAlpha, // the lowest bit is opaque
	}, nil
}

// newSemaphores returns those that it made, even if it fails.
func (s *Swapchain) newSemaphores(n int) ([]vk.Semaphore, error) {
	list := make([]vk.Semaphore, n)
	for i := range list {
		info := vkapi.SemaphoreCreateInfo{SType: vkapi.StructureTypeSemaphoreCreateInfo}
		if err := s.r.api.CreateSemaphore(s.r.host.Device, &info, &list[i]).Err(); err != nil {
			return list[:i], err
		}
	}
	return list, nil
}

// acquire takes the next image, and orders the submission around its use.
func (s *Swapchain) acquire(slot int, submission *gfx.Submission) error {
	const patience = 250 * time.Millisecond // a hidden window may never give one
	switch result := s.r.api.AcquireNextImage(s.r.host.Device, s.handle, uint64(patience), s.acquired[slot], 0, &s.current); result {
	case vk.Success:
	case vk.Suboptimal:
		s.stale = true
	case vk.ErrorOutOfDate:
		s.stale = true
		return ErrOutOfDate
	case vk.Timeout, vk.NotReady:
		return ErrOutOfDate
	default:
		return fmt.Errorf("acquire a swapchain image: %w", result)
	}
	submission.Wait = []vk.SemaphoreWait{{Semaphore: s.acquired[slot], Stage: vk.PipelineStageTransfer}}
	submission.Signal = s.drawn[s.current : s.current+1]
	return nil
}

func (s *Swapchain) copyFrom(cmd vk.CommandBuffer, picture vk.Image, size image.Point) {
	api, target := s.r.api, s.images[s.current]
	barrier := vkapi.ImageMemoryBarrier{
		SType: vkapi.StructureTypeImageMemoryBarrier, Image: target,
		SrcQueueFamilyIndex: vkapi.QueueFamilyIgnored, DstQueueFamilyIndex: vkapi.QueueFamilyIgnored,
		SubresourceRange: vkapi.ImageSubresourceRange{AspectMask: vk.ImageAspectColor, LevelCount: 1, LayerCount: 1},
		NewLayout:        vk.ImageLayoutTransferDst, DstAccessMask: vkapi.AccessTransferWrite,
	}
	api.CmdPipelineBarrier(cmd, vk.PipelineStageTransfer, vk.PipelineStageTransfer, 0, 0, nil, 0, nil, 1, &barrier)

	layers := vkapi.ImageSubresourceLayers{AspectMask: vk.ImageAspectColor, LayerCount: 1}
	whole := [2]vkapi.Offset3D{1: {X: int32(size.X), Y: int32(size.Y), Z: 1}}
	api.CmdBlitImage(cmd, picture, vk.ImageLayoutTransferSrc, target, vk.ImageLayoutTransferDst, 1,
		&vkapi.ImageBlit{SrcSubresource: layers, SrcOffsets: whole, DstSubresource: layers, DstOffsets: whole}, vkapi.FilterNearest)

	barrier.OldLayout, barrier.SrcAccessMask = barrier.NewLayout, barrier.DstAccessMask
	barrier.NewLayout, barrier.DstAccessMask = vk.ImageLayoutPresentSrc, 0
	api.CmdPipelineBarrier(cmd, vk.PipelineStageTransfer, vk.PipelineStageBottomOfPipe, 0, 0, nil, 0, nil, 1, &barrier)
}

func (s *Swapchain) present() error {
	s.r.host.QueueLock.Lock()
	defer s.r.host.QueueLock.Unlock()
	result := s.r.api.QueuePresent(s.r.host.Queue, &vkapi.PresentInfo{
		SType:              vkapi.StructureTypePresentInfo,
		WaitSemaphoreCount: 1, PWaitSemaphores: &s.drawn[s.current],
		SwapchainCount: 1, PSwapchains: &s.handle, PImageIndices: &s.current,
	})
	if result == vk.Suboptimal || result == vk.ErrorOutOfDate {
		s.stale = true
	} else if err := result.Err(); err != nil {
		return fmt.Errorf("present: %w", err)
	}
	return nil
}

// Close destroys the swapchain. No fence tells when a present has finished, so
// it waits for the queue.
func (s *Swapchain) Close() {
	if s.handle == 0 {
		return
	}
	api, host := s.r.api, &s.r.host
	host.QueueLock.Lock()
	_ = api.QueueWaitIdle(host.Queue) // a lost device counts as idle, and the next frame reports it
	host.QueueLock.Unlock()
	api.DestroySwapchain(host.Device, s.handle)
	for _, semaphore := range slices.Concat(s.drawn, s.acquired) {
		api.DestroySemaphore(host.Device, semaphore)
	}
	*s = Swapchain{r: s.r, surface: s.surface, stale: true}
}
