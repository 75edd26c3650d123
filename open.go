package bourse

import (
	"fmt"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/coinex"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/okx"
	"github.com/bourse/bourse/wx"
)

// Open makes a client for "binance", "bw", "coinex", "okx" or "wx". It does no I/O. For a provider's own options and
// methods, use the New of its package.
func Open(name string, cfg exchange.Config) (*exchange.Client, error) {
	switch name {
	case "binance":
		c, err := binance.New(cfg)
		if err != nil {
			return nil, err
		}
		return c.Client, nil
	case "bw":
		c, err := bw.New(cfg)
		if err != nil {
			return nil, err
		}
		return c.Client, nil
	case "coinex":
		c, err := coinex.New(cfg)
		if err != nil {
			return nil, err
		}
		return c.Client, nil
	case "okx":
		c, err := okx.New(cfg)
		if err != nil {
			return nil, err
		}
		return c.Client, nil
	case "wx":
		c, err := wx.New(cfg)
		if err != nil {
			return nil, err
		}
		return c.Client, nil
	}
	message := fmt.Sprintf("no exchange %.40q: use binance, bw, coinex, okx or wx", name)
	if name == "openapi" {
		message = "openapi is not an exchange: use openapi.New"
	}
	return nil, &exchange.Error{Op: "open", Kind: exchange.ErrInvalid, Message: message, NoEffect: true}
}
