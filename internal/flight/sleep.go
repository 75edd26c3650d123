package flight

import (
	"context"
	"time"
)

// Sleep waits for d, or less if ctx ends first, and gives the error of ctx.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	}
	return ctx.Err()
}
