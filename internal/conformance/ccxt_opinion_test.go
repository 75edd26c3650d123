//go:build integration

package conformance

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

// question is a read that both clients can make.
type question struct {
	Call   string    `json:"call"`
	Symbol string    `json:"symbol,omitempty"`
	ID     string    `json:"id,omitempty"`
	Asset  string    `json:"asset,omitempty"`
	Since  time.Time `json:"since,omitzero"`
}

// ask gives our answer, as a slice.
func (q question) ask(ctx context.Context, c *exchange.Client) (any, error) {
	history := exchange.HistoryQuery{Symbol: q.Symbol, Since: q.Since}
	transfers := exchange.TransferQuery{Asset: q.Asset, Since: q.Since}
	switch q.Call {
	case "markets":
		return c.Markets(ctx)
	case "order":
		o, err := c.Order(ctx, q.Symbol, q.ID)
		return []exchange.Order{o}, err
	case "openOrders":
		return c.OpenOrders(ctx, q.Symbol)
	case "stops":
		return c.Stops(ctx, q.Symbol)
	case "orderHistory":
		return testkit.Collect(c.OrderHistory(ctx, history))
	case "fills":
		return testkit.Collect(c.Fills(ctx, history))
	case "balances":
		return c.Balances(ctx)
	case "deposits":
		return testkit.Collect(c.Deposits(ctx, transfers))
	case "withdrawals":
		return testkit.Collect(c.Withdrawals(ctx, transfers))
	}
	return nil, fmt.Errorf("there is no call %q", q.Call)
}

// opinion is a question that is put to recorded replies.
type opinion struct {
	question
	Name        string
	Now         time.Time
	Differences reasons
}

func TestCCXTReadsRecordingsAsWeDo(t *testing.T) {
	samples := os.Getenv("BOURSE_SAMPLES")
	if samples == "" {
		t.Skip("BOURSE_SAMPLES is not set")
	}
	withCCXT(t, func(t *testing.T, name string, w *witness) {
		if len(w.Opinions) == 0 {
			t.Skip("its file lists no opinions")
		}
		s := newStage(t, name, sandbox.Options{}) // for keys of the form that the exchange has
		for i, o := range w.Opinions {
			t.Run(o.Name, func(t *testing.T) {
				var base string
				w.do(t, &base, "serve", samples, i)
				var theirs []row
				w.do(t, &theirs, "opinion", i, base, keysOf(s.box.Config(name).Credentials))

				ours, err := o.ask(t.Context(), s.open(t, name, func(cfg *exchange.Config) {
					cfg.BaseURL = base
					if !o.Now.IsZero() {
						cfg.Now = func() time.Time { return o.Now }
					}
				}))
				require.NoError(t, err)
				assertNone(t, o.Call, disagreements(rowsOf(t, ours), theirs, o.Differences))
			})
		}
	})
}
