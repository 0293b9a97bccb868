/* The two functions by which libstdc++ changes the red-black tree of a std::map
   or std::set. The tree's header is a node too: its parent is the root, whose
   parent it is, and its children are the first and the last node. */
#include "mutator_api/compiler/replacements/replace.h"

enum colour { RED, BLACK };
enum { LEFT, RIGHT };

struct node {
  enum colour colour;
  struct node *parent;
  struct node *child[2];
};

static bool is_red(const struct node *node) {
  return node && node->colour == RED;
}

static struct node *outermost(struct node *node, int side) {
  while (node->child[side]) node = node->child[side];
  return node;
}

/* Hangs `heir`, which may be NULL, where `node` hangs. */
HELPER void replace_node(struct node *header, struct node *node,
                         struct node *heir) {
  struct node *parent = node->parent;
  if (parent == header) {
    header->parent = heir;
  } else {
    parent->child[parent->child[RIGHT] == node] = heir;
  }
  if (heir) heir->parent = parent;
}

HELPER void set_child(struct node *parent, int side, struct node *child) {
  parent->child[side] = child;
  if (child) child->parent = parent;
}

/* Moves `node` down to that side. */
HELPER void rotate(struct node *header, struct node *node, int side) {
  struct node *rising = node->child[!side];
  set_child(node, !side, rising->child[side]);
  replace_node(header, node, rising);
  set_child(rising, side, node);
}

HELPER void mend_red_pair(struct node *header, struct node *node) {
  while (node->parent != header && is_red(node->parent)) {
    struct node *parent = node->parent;
    struct node *grandparent = parent->parent;
    int side = grandparent->child[RIGHT] == parent;
    struct node *uncle = grandparent->child[!side];
    grandparent->colour = RED;
    if (is_red(uncle)) {
      parent->colour = uncle->colour = BLACK;
      node = grandparent;
      continue;
    }
    if (parent->child[!side] == node) rotate(header, parent, side);
    grandparent->child[side]->colour = BLACK;
    rotate(header, grandparent, !side);
    break;
  }
  header->parent->colour = BLACK;
}

void FOR(_ZSt29_Rb_tree_insert_and_rebalancebPSt18_Rb_tree_node_baseS0_RS_)(
    bool on_left, struct node *node, struct node *parent, struct node *header) {
  *node = (struct node){RED, parent, {NULL, NULL}};
  if (parent == header) {
    header->parent = header->child[LEFT] = header->child[RIGHT] = node;
  } else {
    int side = on_left ? LEFT : RIGHT;
    parent->child[side] = node;
    if (header->child[side] == parent) header->child[side] = node;
  }
  mend_red_pair(header, node);
}

/* The paths through `node`, which may be NULL, have lost a black node. */
HELPER void mend_black_height(struct node *header, struct node *parent,
                              struct node *node) {
  while (parent != header && !is_red(node)) {
    int side = parent->child[LEFT] != node;
    if (is_red(parent->child[!side])) {
      parent->child[!side]->colour = BLACK;
      parent->colour = RED;
      rotate(header, parent, side);
    }
    struct node *sibling = parent->child[!side];
    __builtin_assume(sibling != NULL); /* its paths have a black node more */
    if (!is_red(sibling->child[LEFT]) && !is_red(sibling->child[RIGHT])) {
      sibling->colour = RED;
      node = parent;
      parent = node->parent;
      continue;
    }
    if (!is_red(sibling->child[!side])) {
      rotate(header, sibling, !side);
      sibling = parent->child[!side];
    }
    sibling->colour = parent->colour;
    parent->colour = sibling->child[!side]->colour = BLACK;
    rotate(header, parent, side);
    return;
  }
  if (node) node->colour = BLACK;
}

struct node *FOR(_ZSt28_Rb_tree_rebalance_for_erasePSt18_Rb_tree_node_baseRS_)(
    struct node *node, struct node *header) {
  for (int side = LEFT; side <= RIGHT; side++) {
    if (header->child[side] != node) continue;
    struct node *inner = node->child[!side];
    header->child[side] = inner ? outermost(inner, side) : node->parent;
  }
  /* A node with two children leaves its place to its successor. */
  struct node *lifted = node->child[LEFT] && node->child[RIGHT]
                            ? outermost(node->child[RIGHT], LEFT)
                            : node;
  struct node *orphan = lifted->child[lifted->child[LEFT] ? LEFT : RIGHT];
  struct node *parent = lifted->parent == node ? lifted : lifted->parent;
  bool was_black = !is_red(lifted);
  replace_node(header, lifted, orphan);
  if (lifted != node) {
    replace_node(header, node, lifted);
    set_child(lifted, LEFT, node->child[LEFT]);
    set_child(lifted, RIGHT, node->child[RIGHT]);
    lifted->colour = node->colour;
  }
  if (was_black) mend_black_height(header, parent, orphan);
  return node;
}
