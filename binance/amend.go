package binance

import (
	"context"
	"errors"
	"strings"
	"sync"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// Binance changes nothing in place but a limit order's amount, and only downward, so the driver does not list
// FeatureAmend. Its cancel-replace is not used: the new order's amount would take no account of the old one's last fills.

var putAmendment = signed("amend order", "PUT", "order/amend/keepPriority", weighs(4))

// maxCounted bounds the orders whose amendments are counted. An account can have far fewer open.
const maxCounted = 10_000

// amendments keeps an order within its market's cap on amendments, past which it is cancelled and placed again.
type amendments struct {
	mu   sync.Mutex
	caps map[string]int // by market; none where it allows no amending
	made map[orderKey]int
}

type orderKey struct{ market, id string }

func (a *amendments) noteCaps(markets []marketRow) {
	caps := make(map[string]int)
	for _, m := range markets {
		if m.amendable {
			caps[m.ID] = m.maxAmendments
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.caps = caps
}

func (a *amendments) allowed(order orderKey) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.made[order] < a.caps[order.market]
}

// count notes an attempt. One that the cap refused shows that another program has used the rest.
func (a *amendments) count(order orderKey, capped bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.made == nil || len(a.made) >= maxCounted {
		a.made = make(map[orderKey]int)
	}
	a.made[order]++
	if capped {
		a.made[order] = a.caps[order.market]
	}
}

func (d *driver) CanAmend(m exchange.Market, old exchange.Order, r exchange.OrderRequest) bool {
	shrinks := r.Trigger.IsZero() && r.Price.Equal(old.Price) && r.Amount.LessThan(old.Amount)
	return shrinks && old.ClientID != "" && d.amendments.allowed(orderKey{m.ID, old.ID})
}

// amendedReply has the order under "amendedOrder", with some fields spelt as nowhere else.
type amendedReply struct{ orderRow }

func (a *amendedReply) DecodeJSON(data []byte) error {
	return driverkit.Members(data, func(key, value []byte) error {
		if string(key) == "amendedOrder" {
			return driverkit.Members(value, a.setAmendedField)
		}
		return a.setField(key, value)
	})
}

func (a *amendedReply) setAmendedField(key, value []byte) error {
	switch string(key) {
	case "qty":
		return a.amount.UnmarshalJSON(value)
	case "cumulativeQuoteQty":
		return a.cost.UnmarshalJSON(value)
	case "origClientOrderId": // the one that it had before
		return nil
	}
	return a.setField(key, value)
}

// AmendOrder sends the order's client id again, or Binance would give it a random one.
func (d *driver) AmendOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	form := driverkit.Query("symbol", m.ID, "orderId", p.Replaces, "newQty", driverkit.FormatDecimal(p.Amount), "newClientOrderId", p.ClientID)
	reply, err := driverkit.Place[amendedReply](ctx, d.Conn, putAmendment, p, d.placing([]byte(form), p.Deadline))
	e, failed := errors.AsType[*exchange.Error](err)
	d.amendments.count(orderKey{m.ID, p.Replaces}, failed && strings.Contains(e.Message, "MAX_NUM_ORDER_AMENDS"))
	if err != nil {
		return exchange.Order{}, err
	}
	return reply.unified(), reply.checkMarket(m)
}
