// Package frame decides when bytes may be reused. Package gfx builds on it; use it
// directly to get fences and deferred destruction beside package memory alone.
//
// A [Scheduler] numbers frames and lets a few be in flight. [Scheduler.Begin]
// waits until the frame whose slot is next has been seen to be complete. The frame
// then ends in one of three ways: [Frame.Submit], [Frame.SubmitWith] for an engine
// that calls vkQueueSubmit itself, or [Frame.Abort]. An aborted frame has no fence,
// and is complete when those before it are.
//
// [Scheduler.Defer] holds a callback until every frame that has begun is complete.
// Nothing is ever assumed from a count of frames.
//
// A frame also has [Scratch], CPU memory that makes no garbage.
package frame
