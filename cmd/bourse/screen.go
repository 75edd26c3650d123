package main

import (
	"bytes"
	"context"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rivo/uniseg"

	"github.com/bourse/bourse/exchange"
)

// screen keeps a frame at the foot of a terminal, and draws it again in place. It switches no mode of the terminal's,
// so there is nothing to restore however the process ends.
type screen struct {
	to     stream
	shown  []string
	soiled bool // the terminal may have echoed something, so even the same frame is drawn again
}

var styleCode = regexp.MustCompile("\x1b\\[[0-9]*m")

// page gives a page that is as wide as the terminal is now.
func (s *screen) page() *page {
	s.to.measure()
	return s.to.page()
}

// rows counts what a line takes of the terminal once it has wrapped.
func (s *screen) rows(line string) int {
	return 1 + max(uniseg.StringWidth(styleCode.ReplaceAllString(line, ""))-1, 0)/s.to.width
}

// draw replaces the frame. What is on kept goes above it, and scrolls away as ordinary output does.
func (s *screen) draw(kept, frame *page) error {
	var lines []string
	room := s.to.height - 1
	for line := range strings.Lines(frame.buf.String()) {
		// The cursor cannot go back to a line that has left the screen.
		room -= s.rows(strings.TrimSuffix(line, "\n"))
		if room < 0 && s.to.height > 0 {
			break
		}
		lines = append(lines, line)
	}
	text := strings.Join(lines, "")
	if !s.soiled && kept.buf.Len() == 0 && text == strings.Join(s.shown, "") {
		return nil
	}

	var out bytes.Buffer
	if s.to.redraws && len(s.shown) > 0 {
		up := 0
		for _, line := range s.shown {
			up += s.rows(strings.TrimSuffix(line, "\n"))
		}
		// The space keeps the erasing from starting in the top corner, where tmux would save each frame as history.
		fmt.Fprintf(&out, "\r\x1b[%dA \x1b[J\r", up)
	}
	_, _ = kept.buf.WriteTo(&out) // a buffer takes everything
	out.WriteString(text)
	s.shown = lines
	_, err := out.WriteTo(s.to)
	return err
}

// repeat calls draw ten times a second until stop, which waits for a call that is under way.
func repeat(draw func()) (stop func()) {
	done := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		ticker := time.NewTicker(progressEvery)
		defer ticker.Stop()
		for {
			select {
			case <-done:
				return
			case <-ticker.C:
				draw()
			}
		}
	})
	return func() {
		close(done)
		drawing.Wait()
	}
}

// busy shows a person what is being waited for, until stop takes the line away.
func (a *app) busy(doing func() string) (stop func()) {
	if !a.err.redraws || a.flags.verbose || a.flags.json {
		return func() {}
	}
	s, began := &screen{to: a.err}, time.Now()
	// A terminal that cannot be drawn on does not harm the work, so errors are dropped.
	stopDrawing := repeat(func() {
		frame := s.page()
		frame.line(plain(doing()), span{"[" + time.Since(began).Truncate(time.Second).String() + "]", faint})
		_ = s.draw(s.page(), frame)
	})
	return func() {
		stopDrawing()
		_ = s.draw(s.page(), s.page())
	}
}

// countRequests has the clients that t opens from now on count their requests. Where an exchange must be asked about
// each market in turn, that is the only sign of progress that a list gives.
func (t *target) countRequests() (describe func(doing string) func() string) {
	var requests atomic.Int64
	t.config.Observe = func(context.Context, exchange.Event) { requests.Add(1) }
	return func(doing string) func() string {
		return func() string { return doing + ": " + count(int(requests.Load()), "request") }
	}
}

// isSocketEvent reports whether an event is a step of a stream's connection, and not a request over REST.
func isSocketEvent(e exchange.Event) bool { return e.Method == "WS" || e.Op == "connect" }

// confirmsStream reports whether an event is the exchange's word that a stream is on its way.
func confirmsStream(e exchange.Event) bool {
	return e.Err == nil && e.Method == "WS" && e.Op == "subscribe"
}
