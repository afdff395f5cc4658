package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"example.com/vkframe/gfx/vk"
)

// event is one line of a scene.
type event struct {
	verb    string
	texture int // counted in the order of declaration
	numbers [2]uint64
	format  vk.Format
}

// maxSide keeps a typing mistake from taking gigabytes.
const maxSide = 16384

var (
	formats  = map[string]vk.Format{"bc1": vk.FormatBC1RGBAUnorm, "bc7": vk.FormatBC7Unorm, "rgba8": vk.FormatR8G8B8A8Unorm}
	operands = map[string]int{"texture": 4, "budget": 1, "want": 3, "hide": 1, "frame": 0}
)

func parse(r io.Reader) (events []event, err error) {
	lines, ids := bufio.NewScanner(r), map[string]int{}
	if !lines.Scan() || strings.TrimSpace(lines.Text()) != "gfxscene 1" {
		return nil, errors.Join(lines.Err(), errors.New(`it does not start with "gfxscene 1"`))
	}
	for number := 2; lines.Scan(); number++ {
		words := strings.Fields(lines.Text())
		if len(words) == 0 {
			continue
		}
		e, err := parseEvent(words[0], words[1:], ids)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		events = append(events, e)
	}
	return events, lines.Err()
}

func parseEvent(verb string, words []string, ids map[string]int) (e event, err error) {
	if count, known := operands[verb]; !known || count != len(words) {
		return e, fmt.Errorf("%.20q with %d operands is no event", verb, len(words))
	}
	if e.verb = verb; verb != "budget" && verb != "frame" {
		var declared bool
		switch e.texture, declared = ids[words[0]]; {
		case declared == (verb == "texture"):
			return e, fmt.Errorf("texture %.20q must be declared once, before it is used", words[0])
		case !declared:
			e.texture, e.format = len(ids), formats[words[3]]
			ids[words[0]] = e.texture
		}
		words = words[1:]
	}
	for i, word := range words[:min(len(words), len(e.numbers))] {
		if e.numbers[i], err = strconv.ParseUint(word, 10, 64); err != nil {
			return e, fmt.Errorf("%.20q is not a whole number", word)
		}
	}
	switch a, b := e.numbers[0], e.numbers[1]; {
	case verb == "texture" && (e.format == vk.FormatUndefined || min(a, b) == 0 || max(a, b) > maxSide):
		return e, fmt.Errorf("a texture is bc1, bc7 or rgba8, with sides from 1 to %d", maxSide)
	case verb == "budget" && a == 0:
		return e, errors.New("the budget is zero")
	}
	return e, nil
}
