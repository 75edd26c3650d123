package binance

import (
	"context"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	getOrders = signed("order history", "GET", "allOrders", weighs(20))
	getFills  = signed("fills", "GET", "myTrades", weighs(20))
)

func (o orderRow) position() (id driverkit.Text, created driverkit.Int) { return o.id, o.created }

func (d *driver) OrderHistory(ctx context.Context, m exchange.Market,
	q exchange.PageQuery,
) (exchange.Page[exchange.Order], error) {
	return readByID(ctx, d, getOrders, "orderId", m, q, orderRow.unified)
}

type fillRow struct {
	ID       driverkit.Text    `json:"id"`
	OrderID  driverkit.Text    `json:"orderId"`
	Price    driverkit.Decimal `json:"price"`
	Amount   driverkit.Decimal `json:"qty"`
	Cost     driverkit.Decimal `json:"quoteQty"`
	Fee      driverkit.Decimal `json:"commission"`
	FeeAsset string            `json:"commissionAsset"`
	Time     driverkit.Int     `json:"time"`
	Buyer    bool              `json:"isBuyer"`
	Maker    bool              `json:"isMaker"`
}

func (f fillRow) Validate() error { return driverkit.Require("a fill", f.Price, f.Amount, f.Fee) }

func (f fillRow) position() (id driverkit.Text, created driverkit.Int) { return f.ID, f.Time }

func (f fillRow) unified() exchange.Fill {
	if f.Cost.Value.Sign() <= 0 {
		f.Cost.Value = f.Price.Value.Mul(f.Amount.Value)
	}
	return exchange.Fill{
		ID: string(f.ID), OrderID: string(f.OrderID), Side: buyIf(f.Buyer), Price: f.Price.Value, Amount: f.Amount.Value,
		Cost: f.Cost.Value, Fee: exchange.Fee{Asset: f.FeeAsset, Amount: f.Fee.Value}, Maker: f.Maker, Time: f.Time.Millis(),
	}
}

func (d *driver) Fills(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	return readByID(ctx, d, getFills, "fromId", m, q, fillRow.unified)
}
