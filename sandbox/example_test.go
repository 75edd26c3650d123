package sandbox_test

import (
	"encoding/json"
	"fmt"
	"log"
	"net/http"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/shopspring/decimal"
)

// The sandbox speaks real HTTP, so any client can use it. A Bourse client takes the whole of Config.
func Example() {
	s, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer s.Close()

	coinex := s.Exchange("coinex")
	asks := []exchange.Level{{Price: decimal.NewFromInt(64000), Amount: decimal.NewFromInt(2)}}
	if err := coinex.SetBook("BTC/USDT", nil, asks); err != nil {
		log.Fatal(err)
	}
	if err := coinex.Inject(sandbox.Fault{Kind: sandbox.Down}); err != nil {
		log.Fatal(err)
	}

	for range 2 {
		resp, err := http.Get(s.Config("coinex").BaseURL + "/v1/market/depth?market=BTCUSDT&merge=0")
		if err != nil {
			log.Fatal(err)
		}
		var reply struct{ Data struct{ Asks [][]string } }
		_ = json.NewDecoder(resp.Body).Decode(&reply) // the first reply is an HTML page
		resp.Body.Close()
		fmt.Println(resp.Status, reply.Data.Asks)
	}
	fmt.Printf("%+v\n", coinex.Requests())
	// Output:
	// 503 Service Unavailable []
	// 200 OK [[64000 2]]
	// {Total:2 Spoiled:1 Limited:0}
}
