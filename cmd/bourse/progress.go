package main

import (
	"fmt"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
)

const (
	progressSteps = 1000
	progressEvery = 100 * time.Millisecond
)

// progress shows how far an export has come through its range of time, since nobody knows how many rows there are.
// Before the first row it shows how many markets have been asked about, where each must be. A nil progress shows nothing.
type progress struct {
	mu       sync.Mutex
	rows     int
	from, at time.Time

	finish func()
}

// startProgress gives nil unless there is a terminal that the rows themselves are not going to.
func (a *app) startProgress(job exportJob) *progress {
	if !a.err.terminal || a.flags.verbose || a.flags.json || job.output == "" && a.out.terminal {
		return nil
	}
	end := a.now()
	if !job.until.IsZero() && job.until.Before(end) {
		end = job.until
	}
	bar := progressbar.NewOptions(progressSteps,
		progressbar.OptionSetWriter(a.err),
		progressbar.OptionSetWidth(min(max(a.err.width-56, 5), 30)),
		progressbar.OptionSetPredictTime(false),
		progressbar.OptionSetElapsedTime(true),
		progressbar.OptionShowDescriptionAtLineEnd(),
		progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionSetTheme(progressbar.Theme{Saucer: "█", SaucerPadding: "░"}),
	)
	p := new(progress)
	// A terminal that cannot be drawn on does not harm the export, so the bar's errors are dropped.
	stopDrawing := repeat(func() {
		p.mu.Lock()
		rows, from, at := p.rows, p.from, p.at
		p.mu.Unlock()
		asked, markets := job.coverage.Markets()
		switch {
		case rows > 0:
			share := float64(at.Sub(from)) / float64(max(end.Sub(from), 1))
			_ = bar.Set(int(min(max(share, 0), 1) * (progressSteps - 1)))
			bar.Describe(fmt.Sprintf("%d %s, at %s", rows, job.kind, at.In(a.zone).Format("2006-01-02 15:04")))
		case markets > 0:
			_ = bar.Set(asked * (progressSteps - 1) / markets)
			bar.Describe(fmt.Sprintf("asked about %d of %d markets", asked, markets))
		default:
			bar.Describe("looking for " + job.kind)
		}
	})
	p.finish = func() {
		stopDrawing()
		_ = bar.Clear()
	}
	return p
}

// advance counts a row of time t.
func (p *progress) advance(t time.Time) {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.rows++; p.rows == 1 {
		p.from = t
	}
	p.at = t
}

// stop clears the line.
func (p *progress) stop() {
	if p != nil {
		p.finish()
	}
}
