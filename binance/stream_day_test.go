//go:build integration

package binance_test

import (
	"testing"
	"time"
)

// A whole day of the client's checks takes several seconds, which is too long for every run.
func TestTheDaysCutGoesUnnoticed(t *testing.T) {
	live(t, "on both sockets", func(t *testing.T, s *stage) { tradeThroughAHandover(t, s, 25, time.Hour, func() {}) })
}
