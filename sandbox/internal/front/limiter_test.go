package front

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestLimiterDrawsAllCostsOrNone(t *testing.T) {
	now := time.Date(2026, 3, 4, 12, 0, 4, 0, time.UTC)
	orders := Cost{Bucket: "orders", Weight: 1, Limit: 1, Per: 10 * time.Second}
	weight := Cost{Bucket: "weight", Weight: 5, Limit: 100, Per: time.Minute}

	l := Limiter{Enforced: true}
	assert.Zero(t, l.Take(now, weight, orders))
	assert.Equal(t, 6*time.Second, l.Take(now, weight, orders))
	assert.Equal(t, 5, l.Used(now, weight))
	assert.Zero(t, l.Take(now.Add(6*time.Second), weight, orders))

	var lenient Limiter
	assert.Zero(t, lenient.Take(now, orders)+lenient.Take(now, orders))
	assert.Equal(t, 2, lenient.Used(now, orders))
}
