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

func TestEachKindOfBudgetSaysHowLongToWait(t *testing.T) {
	start := time.Date(2026, 3, 4, 12, 0, 4, 0, time.UTC)
	for name, tc := range map[string]struct {
		cost Cost
		wait time.Duration
	}{
		"fixed":    {Cost{Per: 10 * time.Second}, 5 * time.Second},
		"sliding":  {Cost{Per: 10 * time.Second, Sliding: true}, 9 * time.Second},
		"decaying": {Cost{Decay: 0.25}, 3 * time.Second},
		"banning":  {Cost{Per: 10 * time.Second, Ban: time.Minute}, time.Minute},
	} {
		c, l, now := tc.cost, Limiter{Enforced: true}, start.Add(time.Second)
		c.Weight, c.Limit = 1, 2
		assert.Zero(t, l.Take(start, c)+l.Take(now, c), name)
		assert.Equal(t, tc.wait, l.Take(now, c), name)
		assert.Positive(t, l.Take(now.Add(tc.wait-time.Millisecond), c), name)
		assert.Zero(t, l.Take(now.Add(tc.wait), c), name)
		assert.Equal(t, 2, l.Refused(), name)
	}
}

func TestCostsOnOneBudgetAreSummed(t *testing.T) {
	now, c := time.Unix(0, 0), Every(time.Second, 100, "orders").Times(60)
	l := Limiter{Enforced: true}
	assert.Positive(t, l.Take(now, c, c))
	assert.Zero(t, l.Take(now, c.For("BTC"), c.For("ETH")))

	l.Charge(now, c, c)
	assert.Equal(t, 120, l.Used(now, c))
}
