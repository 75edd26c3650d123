package bybit

import (
	"cmp"
	"errors"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// fillRow is a fill, in the list and on the socket alike.
type fillRow struct {
	Category, Market, ID, OrderID string
	Kind, Side, FeeAsset          string
	Price, Amount, Cost, Fee      driverkit.Decimal
	Maker                         bool
	Time                          driverkit.Int
}

func (f *fillRow) DecodeJSON(data []byte) error { return scanAll(data, f.scan) }

func (f *fillRow) scan(s *driverkit.Scanner) {
	for key := range s.Members() {
		switch string(key) {
		case "category":
			f.Category = scanWord(s)
		case "symbol":
			f.Market = string(s.Text())
		case "execId":
			f.ID = string(s.Text())
		case "orderId":
			f.OrderID = string(s.Text())
		case "execType":
			f.Kind = scanWord(s)
		case "side":
			f.Side = scanWord(s)
		case "feeCurrency":
			f.FeeAsset = string(s.Text())
		case "execPrice":
			f.Price = s.OptionalDecimal()
		case "execQty":
			f.Amount = s.OptionalDecimal()
		case "execValue":
			f.Cost = s.OptionalDecimal()
		case "execFee":
			f.Fee = s.OptionalDecimal()
		case "isMaker":
			f.Maker = s.Bool()
		case "execTime":
			f.Time = scanTime(s)
		}
	}
}

func (f fillRow) Validate() error {
	if f.ID == "" || f.OrderID == "" || f.Market == "" || f.Time == 0 || sideOf(f.Side) == "" {
		return errors.New("a fill lacks an id, its market, its side or its time")
	}
	return driverkit.Require("a fill", f.Price, f.Amount, f.Cost, f.Fee)
}

// unified takes the fill's market if it is known, for rows from before Bybit named the asset of a fee.
func (f fillRow) unified(m exchange.Market) exchange.Fill {
	fill := exchange.Fill{
		ID: f.ID, OrderID: f.OrderID, Symbol: f.Market, Side: sideOf(f.Side), Maker: f.Maker,
		Price: f.Price.Value, Amount: f.Amount.Value, Cost: f.Cost.Value, Time: f.Time.Millis(),
	}
	// A fee is paid in the asset received, and a rebate in the other.
	usual := m.Quote
	if (fill.Side == exchange.Buy) != f.Fee.Value.IsNegative() {
		usual = m.Base
	}
	fill.Fee = exchange.Fee{Asset: cmp.Or(f.FeeAsset, usual), Amount: f.Fee.Value}
	return fill
}
