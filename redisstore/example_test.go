package redisstore_test

import (
	"fmt"
	"log"
	"log/slog"

	"github.com/redis/go-redis/v9"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/redisstore"
	"github.com/bourse/bourse/wxauth"
)

func ExampleNewLimiter() {
	client := redis.NewClient(&redis.Options{Addr: "127.0.0.1:6379"})
	defer client.Close()

	limiter, err := redisstore.NewLimiter(client, redisstore.LimiterOptions{Logger: slog.Default()})
	if err != nil {
		log.Fatal(err)
	}
	// Every process that opens its client with this shares one budget.
	cfg := exchange.Config{Credentials: auth.FromEnv("BINANCE"), Limiter: limiter}
	fmt.Printf("%T\n", cfg.Limiter)
	// Output: *redisstore.Limiter
}

func ExampleNewStore() {
	client := redis.NewClient(&redis.Options{Addr: "127.0.0.1:6379"})
	defer client.Close()

	store, err := redisstore.NewStore(client, redisstore.StoreOptions{Prefix: "shop:"})
	if err != nil {
		log.Fatal(err)
	}
	// Any replica with this configuration can finish a login that another began.
	_, err = wxauth.NewLogin(wxauth.LoginConfig{CallbackURL: "https://example.com/auth/wx", Name: "My Shop", Store: store})
	fmt.Println(err)
	// Output: <nil>
}
