// A handler that wants JSON of fixed types. It answers with the order that it has decoded.
package main

import (
	"encoding/json"
	"log"
	"net/http"
	"os"
)

func create(w http.ResponseWriter, r *http.Request) {
	var order struct {
		ID       uint64   `json:"id"`
		SKU      string   `json:"sku"`
		Qty      int      `json:"qty"`
		Paid     bool     `json:"paid"`
		Tags     []string `json:"tags"`
		Currency string   `json:"currency"`
	}
	decoder := json.NewDecoder(r.Body)
	decoder.DisallowUnknownFields()
	if r.Header.Get("Content-Type") != "application/json" {
		w.WriteHeader(http.StatusUnsupportedMediaType)
	} else if decoder.Decode(&order) != nil {
		w.WriteHeader(http.StatusBadRequest)
	} else {
		json.NewEncoder(w).Encode(order)
	}
}

func main() {
	http.HandleFunc("/orders", create)
	log.Fatal(http.ListenAndServe(os.Args[1], nil))
}
