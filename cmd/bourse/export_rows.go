package main

import (
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
)

// timeFormat is RFC 3339 at a fixed width, which sorts as text.
const timeFormat = "2006-01-02T15:04:05.000Z"

// layout is one kind of row as CSV. Users' sheets rely on the columns: add to the end, and never move one.
type layout[T any] struct {
	header string
	cells  func(T) []string // all text goes through cellText
	time   func(T) time.Time
}

var fillLayout = layout[exchange.Fill]{
	header: "time,id,order_id,symbol,side,price,amount,cost,fee,fee_asset,maker",
	time:   func(f exchange.Fill) time.Time { return f.Time },
	cells: func(f exchange.Fill) []string {
		return []string{
			timeCell(f.Time), cellText(f.ID), cellText(f.OrderID), cellText(f.Symbol), cellText(string(f.Side)),
			f.Price.String(), f.Amount.String(), f.Cost.String(), feeCell(f.Fee), cellText(f.Fee.Asset),
			strconv.FormatBool(f.Maker),
		}
	},
}

var orderLayout = layout[exchange.Order]{
	header: "created,updated,id,client_id,symbol,side,type,time_in_force,post_only,status,raw_status," +
		"price,amount,quote_amount,filled,cost,fee,fee_asset,other_fees",
	time: func(o exchange.Order) time.Time { return o.Created },
	cells: func(o exchange.Order) []string {
		var first exchange.Fee
		var others []string
		for i, fee := range o.Fees {
			if i == 0 {
				first = fee
			} else {
				others = append(others, fee.Amount.String()+" "+fee.Asset)
			}
		}
		return []string{
			timeCell(o.Created), timeCell(o.Updated), cellText(o.ID), cellText(o.ClientID), cellText(o.Symbol),
			cellText(string(o.Side)), cellText(string(o.Type)), cellText(string(o.TimeInForce)),
			strconv.FormatBool(o.PostOnly), cellText(string(o.Status)), cellText(o.RawStatus), nonZero(o.Price),
			nonZero(o.Amount), nonZero(o.QuoteAmount), o.Filled.String(), known(o.Cost), feeCell(first),
			cellText(first.Asset), cellText(strings.Join(others, ", ")),
		}
	},
}

var transferLayout = layout[exchange.Transfer]{
	header: "time,id,client_id,asset,network,amount,fee,fee_asset,status,raw_status,address,memo,tx_id",
	time:   func(t exchange.Transfer) time.Time { return t.Time },
	cells: func(t exchange.Transfer) []string {
		return []string{
			timeCell(t.Time), cellText(t.ID), cellText(t.ClientID), cellText(t.Asset), cellText(t.Network),
			t.Amount.String(), feeCell(t.Fee), cellText(t.Fee.Asset), cellText(string(t.Status)), cellText(t.RawStatus),
			cellText(t.Address), cellText(t.Memo), cellText(t.TxID),
		}
	},
}

var candleLayout = layout[exchange.Candle]{
	header: "time,open,high,low,close,volume,quote_volume,closed",
	time:   func(k exchange.Candle) time.Time { return k.Time },
	cells: func(k exchange.Candle) []string {
		return []string{
			timeCell(k.Time), k.Open.String(), k.High.String(), k.Low.String(), k.Close.String(), k.Volume.String(),
			known(k.QuoteVolume), strconv.FormatBool(k.Closed),
		}
	},
}

func timeCell(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(timeFormat)
}

// feeCell is empty for a fee that the provider did not report, which is not the same as a fee of zero.
func feeCell(fee exchange.Fee) string {
	if fee.Asset == "" {
		return nonZero(fee.Amount)
	}
	return fee.Amount.String()
}
