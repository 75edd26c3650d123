package bw

import (
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// unwrap reads {"datas": …, "resMsg": {"code": "1", "message": …}}.
func unwrap(r driverkit.Reply) ([]byte, *exchange.Error) {
	var payload []byte
	var code, message driverkit.Text
	err := driverkit.Members(r.Body, func(key, value []byte) error {
		switch string(key) {
		case "datas":
			payload = value
		case "resMsg":
			return driverkit.Members(value, func(key, value []byte) error {
				if string(key) == "code" {
					return code.UnmarshalJSON(value)
				} else if string(key) == "message" {
					_ = message.UnmarshalJSON(value) // only the code decides
				}
				return nil
			})
		}
		return nil
	})
	switch {
	case err != nil || code == "":
		return nil, r.Unreadable(err)
	case code == "1":
		return r.Success(payload)
	case code == "1000" && r.Endpoint == getCandles && strings.Contains(string(message), "not exi"):
		return r.Success([]byte("[]")) // a market with no candles yet
	}

	e := r.Refusal(string(code), string(message))
	if strings.EqualFold(r.Endpoint.Path, postOrder.Path) && e.Is(exchange.ErrNotFound) {
		e.Kind, e.NoEffect = exchange.ErrUnavailable, false // the code also means "still being processed"
	}
	return payload, e
}

// Most codes from 6000 up are documented only by the sister exchange ZBG.
var codes = &driverkit.Codes{Table: `
	1000,6001,6020                     | unavailable        | doubt
	999,1001,1003,6895,6896,6897,6898  | auth               | none | | check the Key, the Secret, and the key's list of IP addresses
	6021,6040,6041,6043,6098,6999      | permission         | none
	6894                               | clock_skew         | none
	10001,6097                         | rate_limited       | none
	6019                               | rate_limited       | none wait=1h
	1011,6153                          | insufficient_funds | none
	2012,2014,2015                     | not_found          | none

	# The market is shut.
	6400,6401,6899,6900                | unavailable        | none

	# A parameter, the market, the order, and a withdrawal.
	1002,2000,6000,6071,6096,6125      | invalid            | none
	5016,5017,6010                     | invalid            | none
	6402,6403,6991,6992,6993           | invalid            | none
	6114,6115,6116,6117,6118,6119      | invalid            | none
	6133,6150,6151,6152                | invalid            | none
`}
