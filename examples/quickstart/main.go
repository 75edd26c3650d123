// Quickstart shows every provider at work, over real HTTP against the sandbox. It needs no keys.
//
//	go run ./examples/quickstart
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/openapi"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/wxauth"
)

func main() {
	box, err := sandbox.Start(sandbox.Options{})
	if err == nil {
		defer box.Close()
		err = run(context.Background(), box)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, box *sandbox.Server) error {
	for _, p := range bourse.Providers() {
		if p.Open == nil {
			continue // not an exchange
		}
		if err := trade(ctx, p.Name, box.Config(p.Name)); err != nil {
			return err
		}
	}
	if err := verifyToken(ctx, box.Config("openapi")); err != nil {
		return err
	}
	return signIn()
}

// trade is the same on every exchange. For a real one, cfg would be exchange.Config{Credentials: auth.FromEnv("OKX")}.
func trade(ctx context.Context, name string, cfg exchange.Config) error {
	client, err := bourse.Open(name, cfg)
	if err != nil {
		return err
	}
	placed, err := client.PlaceOrder(ctx, exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Buy, Amount: decimal.RequireFromString("0.001"), Price: decimal.NewFromInt(50_000),
	})
	if err != nil {
		return err
	}
	read, err := client.Order(ctx, placed.Symbol, placed.ID)
	if err != nil {
		return err
	}
	ended, err := client.CancelOrder(ctx, placed.Symbol, placed.ID)
	if err != nil {
		return err
	}
	fmt.Printf("%-8s placed a %s of %s %s at %s, read it back (%s), cancelled it (%s)\n",
		name, read.Side, read.Amount, read.Symbol, read.Price, read.Status, ended.Status)
	return nil
}

func verifyToken(ctx context.Context, cfg exchange.Config) error {
	client, err := openapi.New(cfg)
	if err != nil {
		return err
	}
	if _, err := client.Token(ctx); err != nil {
		return err
	}
	verified, err := client.Verify(ctx)
	if err != nil {
		return err
	}
	fmt.Println("openapi  obtained a token and verified it for", verified.AppID)
	return nil
}

// signIn plays both the site and the wallet. A real site uses wxauth.Login, which also makes and tracks the challenges.
func signIn() error {
	const host, challenge = "shop.example", "a-one-time-challenge"
	link, err := wxauth.Link{Referrer: "https://" + host, Name: "Shop", Data: challenge, SuccessPath: "/wx"}.URL()
	if err != nil {
		return err
	}
	fmt.Println("wxauth   built", link)

	wallet, err := wxauth.NewKey("a throwaway phrase that holds no funds")
	if err != nil {
		return err
	}
	callback, err := wallet.SignAuth(wxauth.Mainnet, host, challenge)
	if err != nil {
		return err
	}
	if err := wxauth.Verify(wxauth.Mainnet, host, challenge, callback); err != nil {
		return err
	}
	fmt.Println("wxauth   verified the signature of wallet", callback.Address)
	return nil
}
